"""How often a pass misleads, and how often an ordinary take gets a finding, by kind of take.

Run it as: python benchmarks/verdicts.py [--seeds N] [--one-sweep] [KIND ...]
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import scenes
from closed_form import Samples
from scipy import signal

import syncsweep_cli as ss

SWEEP = ss.design_sweep()
STIMULUS, PLAYED = ss.stimulus_of(SWEEP), ss.stimulus_frames(SWEEP)[:, 0]
CHECKED = ss.design_sweep(cross_check=True)
THIRDS_HZ = 100 * 2 ** (np.arange(21) / 3)
# A result is wrong if H1 is this far off in a third of an octave, or H2 or H3 stands this far above
# both the truth and its stated floor, or the impulse response's peak has lost this much.
MAX_H1_DB, MAX_HARMONIC_DB, MAX_PEAK_DB = 1.0, 10.0, 3.0
ORDINARY = [*scenes.DEVICES, *scenes.HARMLESS]


@dataclass(frozen=True)
class Trial:
    kind: str
    seed: int
    codes: tuple[str, ...]
    is_wrong: bool = False


def analysed(take: Samples, stimulus: ss.Stimulus = STIMULUS) -> ss.Result:
    return ss.analyze(take.astype(np.float32), stimulus, separation=ss.Separation(harmonics=3))


def _in_thirds(response: ss.Response, values: Samples) -> Samples:
    """The mean power of each order, of shape (thirds, orders). It is zero where not measured."""
    third = np.searchsorted(THIRDS_HZ, response.frequency_hz)
    power = np.nan_to_num(abs(values) ** 2)
    return np.array([power[third == n].mean(axis=0) for n in range(1, len(THIRDS_HZ))])


def _peak(result: ss.Result) -> float:
    ir = result.impulse_responses[0].samples[:, 0]
    around = ir[max(abs(ir).argmax() - 200, 0) :][:400]
    return float(abs(signal.resample_poly(around, 8, 1)).max())


def is_wrong(found: ss.Result, truth: ss.Result) -> bool:
    response, true_response = found.response(), truth.response()
    power, floor = (_in_thirds(response, each) for each in (response.h, response.noise))
    true_power = _in_thirds(true_response, true_response.h)
    return bool(
        abs(10 * np.log10(power[:, 0] / true_power[:, 0])).max() > MAX_H1_DB
        or (power > 10 ** (MAX_HARMONIC_DB / 10) * (true_power + floor))[:, 1:].any()
        or _peak(found) < 10 ** (-MAX_PEAK_DB / 20) * _peak(truth)
    )


def trials(seed: int, kinds: list[str], sweep: ss.Sweep) -> list[Trial]:
    """One take of each kind. Each is the same whichever other kinds are asked for."""

    def rng(name: str) -> np.random.Generator:
        return np.random.default_rng([seed, *name.encode()])

    stimulus, played = ss.stimulus_of(sweep), ss.stimulus_frames(sweep)[:, 0]
    take = scenes.record(scenes.loudspeaker, played, rng("scene"))
    truth, found = analysed(take.clean, stimulus), []
    for kind in kinds:
        if kind in scenes.DEVICES:
            samples = scenes.record(scenes.DEVICES[kind], played, rng(kind)).noisy
        elif kind in scenes.UNSTEADY:
            samples = scenes.UNSTEADY[kind](take.clean, rng(kind)) + take.noisy - take.clean
        else:
            samples = (scenes.HARMLESS | scenes.DISTURBANCES)[kind](take.noisy, rng(kind))
        result = analysed(samples, stimulus)
        wrong = not result.findings and kind not in ORDINARY and is_wrong(result, truth)
        found.append(
            Trial(kind, seed, tuple(sorted({each.code for each in result.findings})), wrong)
        )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "kinds", nargs="*", default=[*scenes.DISTURBANCES, *scenes.UNSTEADY, *ORDINARY]
    )
    parser.add_argument("--seeds", type=int, default=48)
    # The checks were developed on lower seeds.
    parser.add_argument("--first-seed", type=int, default=2000)
    parser.add_argument("--one-sweep", action="store_true", help="without the cross-check")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    run = partial(trials, kinds=arguments.kinds, sweep=SWEEP if arguments.one_sweep else CHECKED)
    with ProcessPoolExecutor() as pool:
        done = [each for row in pool.map(run, seeds) for each in row]
    for title, kinds in (
        ("disturbed takes pass with a wrong curve", list(scenes.DISTURBANCES)),
        ("unsteady takes pass with a wrong curve", list(scenes.UNSTEADY)),
        ("ordinary takes get a finding", ORDINARY),
    ):
        group = [each for each in done if each.kind in kinds]
        bad = [each for each in group if (each.codes if kinds is ORDINARY else each.is_wrong)]
        print(f"{len(bad)} of {len(group)} {title}")
        for kind in dict.fromkeys(each.kind for each in group):
            codes = Counter(
                code for each in group if each.kind == kind for code in each.codes or ["pass"]
            )
            bad_seeds = [each.seed for each in bad if each.kind == kind]
            print(f"  {kind:20} {len(bad_seeds):3} {dict(codes.most_common())} {bad_seeds or ''}")


if __name__ == "__main__":
    main()
