import os

import numpy as np
import pytest
from kit import ROOT

import syncsweep_cli as ss

SWEEP = ss.design_sweep(duration_s=1)


def test_it_writes_nothing_unless_it_is_given_a_folder():
    result = ss.measure(SWEEP, device="sim:room", loopback=2)
    assert (
        result.channels[0].arrival_ms == pytest.approx(2000 / 343, abs=0.03) and os.listdir() == []
    )
    ss.measure(SWEEP, device="sim:room", loopback=(2, 2), folder="seat")
    np.testing.assert_allclose(
        ss.read_result("seat").response().db(), result.response().db(), atol=1e-4
    )
    assert os.path.isfile("seat/recording.wav")
    with pytest.raises(ss.SyncsweepError, match="exists"):
        ss.measure(SWEEP, device="sim:room", folder="seat")


def test_a_jig_gives_a_driver_s_parameters():
    result = ss.measure(SWEEP, device="sim", separation=ss.Separation(jig=ss.Jig(100)))
    assert ss.fit_driver(ss.impedance_of(result)).values["fs_hz"] == pytest.approx(55.13, rel=0.005)


def test_the_turntable_keeps_one_gate_and_one_time_zero(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    from turntable import measure_polar

    turned = []
    paths = measure_polar("tweeter", turned.append, [-30, 0, 30], "sim:room", SWEEP)
    assert turned == [0, -30, 30]
    assert [path.name for path in paths] == [
        "tweeter hor 0.frd",
        "tweeter hor -30.frd",
        "tweeter hor 30.frd",
    ]
    gates = {line for path in paths for line in path.read_text().splitlines() if "Gated" in line}
    hz, _, degrees = np.loadtxt(paths[2], comments="*").T
    slope = np.polyfit(hz[hz > 2000][:40], np.unwrap(degrees[hz > 2000][:40], period=360), 1)[0]
    assert len(gates) == 1 and -slope / 360 == pytest.approx(2 / 343, rel=0.01)
