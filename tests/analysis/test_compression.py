import json
import re
from pathlib import Path

import numpy as np
import pytest
from kit import table
from scipy import optimize

import syncsweep_cli as ss
from syncsweep_cli.analysis.compression import Step, rated_powers
from syncsweep_cli.devices import simulator
from syncsweep_cli.views.terminal.listings import power_line

BENDS = {
    "rails": lambda u: u.clip(-0.5, 0.5),
    "soft": np.tanh,
    "both": lambda u: (u + 0.02 * u**2).clip(-0.4, 0.4),
}


def steady(bend, level_dbfs):
    """THD in percent and the watts into 8 ohms, for a gain of 2 and a full scale of 40 V."""
    size = (
        abs(
            np.fft.rfft(
                bend(2 * 10 ** (level_dbfs / 20) * np.sin(2 * np.pi * np.arange(4096) / 4096))
            )
        )
        / 2048
    )
    return 100 * np.linalg.norm(size[2:6]) / size[1] + 1e-4, (40 * size[1]) ** 2 / 16


def step(bend, level_dbfs):
    thd, watts = steady(bend, level_dbfs)
    return Step(level_dbfs, 1, "pass", None, thd_percent=thd, watts=watts)


def true_watts(bend):
    return steady(bend, optimize.brentq(lambda level: steady(bend, level)[0] - 1, -30, -3))[1]


@pytest.mark.parametrize("name", BENDS)
def test_the_rating_is_right_or_its_range_holds_it_on_any_grid(rng, name):
    bend, truth = BENDS[name], true_watts(BENDS[name])
    for _ in range(40):
        steps = [
            step(bend, each) for each in np.arange(rng.uniform(-36, -30), 0, rng.uniform(1, 6))
        ]
        while (rated := rated_powers(steps)[0]).at_most_watts:
            assert rated.watts <= truth <= rated.at_most_watts
            steps.append(step(bend, rated.next_level_dbfs))
        assert rated.watts == pytest.approx(truth, rel=0.03)


def test_steps_that_are_too_coarse_give_a_range():
    steps = [step(BENDS["rails"], each) for each in (-15, -12.5, -9)]
    assert re.search(r"between 22.5 and 33.\d W", power_line(*rated_powers(steps)).text)


def test_a_series_closes_in_on_the_rails_and_never_plays_louder(cli, monkeypatch):
    def rails(x, rate):
        return BENDS["rails"](2 * x), 0 * x

    monkeypatch.setattr(simulator, "model_named", lambda name: (name, rails))
    line = "measure --device sim:amp --duration 1 --f2 3k --level -15,-9 --sensitivity 40V --load 8"
    content = json.loads(cli(f"{line} --thdn --json -o steps").out)
    levels = [each["level_dbfs"] for each in content["steps"]]
    assert levels == sorted(levels) and (levels[0], levels[-1]) == (-15, -9) and len(levels) > 3
    gain = ss.read_result("steps/level_-15dBFS").responses[0].h[200, 0]
    wanted = true_watts(BENDS["rails"]) * abs(gain / 2) ** 2
    assert content["rated_powers"][0]["watts"] == pytest.approx(wanted, rel=0.03)
    assert len(table(Path("steps/levels.csv"))) == len(levels)
    assert content["steps"][-1]["thdn_percent"] > content["steps"][-1]["thd_percent"] > 5
