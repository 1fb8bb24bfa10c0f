import os
from pathlib import Path

import numpy as np
import pytest
from kit import WIRE, column, save


def test_a_stored_loopback_and_calibrator_give_time_zero_and_sound_pressure(cli):
    assert (
        "varied by 0.000"
        in cli("calibrate loopback --device sim:wire --duration 1 -o card.json").out
    )
    cli("calibrate spl --device sim:wire --extend card.json -o rig.json")
    timing = cli(f"{WIRE} --loopback none --calibration rig.json --json -o out").json["timing"]
    assert timing["reference"] == "calibration"
    assert abs(column("out", "h1_deg")).max() < 0.2
    assert column("out", "h1_db_spl") == pytest.approx(96.99, abs=0.05)
    assert "48000 Hz, not 44100" in cli(f"{WIRE} --rate 44100 --calibration rig.json -o no", 2).err
    assert "not 'sim:amp'" in cli("measure --device sim:amp --calibration rig.json -o no", 2).err
    assert not os.path.exists("no")


def test_a_card_whose_latency_varies_says_so(cli, monkeypatch):
    from syncsweep_cli.devices import simulator

    def record(self, *rest, real=simulator.Simulator.record):
        monkeypatch.setattr(simulator, "LATENCY_S", simulator.LATENCY_S + 32 / 48000)
        return real(self, *rest)

    monkeypatch.setattr(simulator.Simulator, "record", record)
    assert (
        "varied by 64.000" in cli("calibrate loopback --device sim:wire --duration 1 -o c.json").out
    )
    assert "[unsteady_latency]" in cli(f"{WIRE} --loopback none --calibration c.json -o out").err


def test_a_bad_calibration_take_stores_nothing_but_itself(cli, rng):
    cli("calibrate loopback --device sim:room --loopback 1 --duration 1 -o c.json", 3)
    assert os.listdir() == ["c_take.wav"]
    tone = 0.1 * np.sin(2 * np.pi * 251.2 * np.arange(96000) / 48000)
    save("tone.wav", tone)
    found = cli("calibrate spl tone.wav --spl 114 --json -o ok.json").json["sensitivities"][0]
    assert found["full_scale"] == pytest.approx(141.76, rel=1e-3)
    for bad in (
        20 * tone,
        tone * np.linspace(0.5, 1, 96000),
        0.1 * rng.standard_normal(96000),
        0 * tone,
    ):
        save("bad.wav", bad.clip(-1, 1))
        cli("calibrate spl bad.wav -o no.json", 3)


def test_a_calibrator_is_heard_on_the_input_that_a_rigs_configuration_names(cli):
    tone = np.sin(2 * np.pi * 1000 * np.arange(96000) / 48000)
    os.mkdir("rig")
    save("tones.wav", np.column_stack([0.1 * tone, 0.01 * tone]))
    cli("calibrate spl tones.wav --channels 1 -o rig/one.json")
    Path("rig/c.toml").write_text('channels = 2\nextend = "one.json"')
    found = cli("calibrate spl tones.wav --config rig/c.toml --json -o both.json").json
    by_input = {each["channel"]: each["full_scale"] for each in found["sensitivities"]}
    assert by_input == pytest.approx({1: 14.176, 2: 141.76}, rel=1e-3)
    assert "one microphone" in cli("calibrate spl tones.wav --channels 1,2 -o no.json", 2).err
