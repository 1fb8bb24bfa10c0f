import numpy as np
import pytest
from kit import AT_ZERO, column, played, result_json

import syncsweep_cli as ss
from syncsweep_cli.devices.sim_models import Woofer
from syncsweep_cli.devices.simulator import FAULTS

RATE = 8000
UNSTEADY = ("volume", "volume-once", "tremolo", "leveller", "moved-microphone")
# The cross-check makes these harmless, or adds a finding of its own.
ONE_SWEEP = ("asleep", "automatic-gain", "gate", "late-start", "wrong-speed")
OUTCOMES = {
    "clipping": ("clipping", 3),
    "silence": ("silence", 3),
    "no-sweep": ("no_sweep", 3),
    "no-loopback": ("no_loopback", 3),
    "distorted-loopback": ("no_loopback", 3),
    "dropout": ("dropout", 3),
    "dropout-once": ("dropout", 3),
    "insertion": ("dropout", 3),
    "hot": ("low_headroom", 0),
    "click": ("glitch", 0),
    **dict.fromkeys(("voice", "voice-once", "traffic"), ("interference", 0)),
    **dict.fromkeys(("automatic-gain", "gate"), ("gain_change", 0)),
    **dict.fromkeys(UNSTEADY, ("not_repeatable", 0)),
    "asleep": ("lost_start", 0),
    "overload": ("input_overload", 0),
    "wrong-speed": ("clock_mismatch", 0),
    "xrun": ("xrun", 0),
    "noise": ("low_snr", 0),
    "late-start": ("truncated", 0),
    "early-end": ("truncated", 0),
    **dict.fromkeys(("hum", "inverted", "wireless", "drift"), (None, 0)),
}


def test_the_woofers_harmonics_agree_with_steady_sines():
    sweep = ss.design_sweep(5, 500, 20, rate_hz=RATE)
    result = ss.analyze(np.column_stack(Woofer()(played(sweep), RATE)), sweep, AT_ZERO)
    t = np.arange(2 * RATE) / RATE
    for row, hz in ((96, 20), (144, 40), (192, 80), (240, 160)):
        steady = Woofer()(0.1 * np.sin(2 * np.pi * hz * t), RATE)
        for response, y in zip(result.responses, steady, strict=True):
            wanted = 2j * np.fft.rfft(y[RATE:], norm="forward")[[hz, 2 * hz, 3 * hz]] / 0.1
            assert response.h[row, :3] == pytest.approx(wanted, rel=0.01)


def test_at_a_low_level_the_woofer_has_its_thiele_small_impedance():
    sweep, w = ss.design_sweep(10, 500, 3, level_dbfs=-70), Woofer()
    response = ss.analyze(w(played(sweep), 48000)[1], sweep, AT_ZERO).response()
    s = 2j * np.pi * response.frequency_hz
    bl = w.bl_tesla_m / (1 + (w.bl_offset_m / w.bl_reach_m) ** 2)
    ohms = (
        w.re_ohm + s * w.le_henry + bl**2 / (s * w.mass_kg + w.damping_kg_s + w.stiffness_n_m / s)
    )
    assert (4 / response.h[:, 0])[20:] == pytest.approx(ohms[20:], rel=2e-3)


def test_the_woofer_stays_finite_at_full_scale():
    assert np.isfinite(
        Woofer()(played(ss.design_sweep(5, 500, 1, rate_hz=RATE, level_dbfs=0)), RATE)
    ).all()


@pytest.mark.parametrize("fault", sorted(set(FAULTS) - {"stall"}))
def test_each_fault_gives_its_finding_and_exit_code(cli, fault):
    wanted, code = OUTCOMES[fault]
    one_sweep = "--no-cross-check" * (fault in ONE_SWEEP)
    said = cli(
        f"measure --device sim:room --duration 2 {one_sweep} --sim-fault {fault} --json -o out",
        code,
    )
    assert [finding["code"] for finding in said.json["findings"]] == [wanted] * bool(wanted)
    assert said.json == result_json("out") and said.json["simulated"]
    if fault == "drift":
        assert said.json["timing"]["drift_ppm"] == pytest.approx(80, abs=0.2)
    if fault in ("silence", "no-sweep"):
        assert np.isnan(column("out", "h1_db")).all()
        cli("report out -o out.html")


def test_the_card_has_a_fractional_latency_and_a_loopback(cli):
    said = cli("measure --device sim:wire --duration 1 --rate 44100 -o out")
    assert "simulated" in said.out
    timing = result_json("out")["timing"]
    assert timing["reference"] == "loopback"
    assert timing["latency_samples"] == pytest.approx(0.0123456 * 44100, abs=0.001)
