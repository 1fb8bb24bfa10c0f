"""A jig with leads and two unlike inputs, solved as a circuit."""

from pathlib import Path

import numpy as np
import pytest
from kit import RATE, result_json, save

import syncsweep_cli as ss
from syncsweep_cli.devices.sim_models import Woofer

JIG = "--sweep sweep.wav --resistor 47"
SIM = "--device sim --resistor 100 --f1 10 --duration 2"


def driver(s):
    return 5 + s * 3e-4 + 40 / (s * 0.012 + 1 + 1500 / s)


@pytest.fixture
def record(cli, rng):
    cli("generate --f1 10 --duration 3 -o sweep.wav")
    x = ss.read_take("sweep.wav").samples[:, 0]
    s = 2j * np.pi * np.fft.rfftfreq(2 * len(x), 1 / RATE) + 1e-9

    def save_take(ohms, gains=(1, 1), order=1, resistor=47, is_shunt=False):
        load = 1 / (1 / (ohms(s) + 0.2 + s * 1e-6) + 1 / 2e4 + s * 3e-10)
        current = np.fft.rfft(x, 2 * len(x)) * np.exp(-0.01 * s) / (5 + resistor + load)
        sensed = 0.97 * (resistor if is_shunt else load) * s / (s + 30)
        inputs = (
            np.fft.irfft(current * each)[: len(x)]
            for each in (sensed, (resistor + load) * s / (s + 25))
        )
        noisy = [
            gain * (y + 1e-6 * rng.standard_normal(len(x)))
            for gain, y in zip(gains, inputs, strict=True)
        ]
        save("take.wav", *noisy[::order])

    return save_take


def calibrate(cli, record, *loads):
    for index, load in enumerate(loads):
        record(lambda s, load=load: {"open": 1e12, "short": 0}.get(load, load) + 0 * s)
        cli(
            f"calibrate impedance take.wav {JIG} --load {load} --force -o jig.json"
            + " --extend jig.json" * bool(index)
        )


def error_of(folder):
    hz, ohms, degrees = np.loadtxt(f"{folder}/impedance.zma", comments="*").T
    return abs(ohms * np.exp(1j * np.radians(degrees)) / driver(2j * np.pi * hz) - 1)[
        (hz > 12) & (hz < 19000)
    ].max()


def codes(folder):
    return [each["code"] for each in result_json(folder)["findings"]]


def test_each_step_of_the_calibration_helps(cli, record):
    errors = []
    for loads in ((), ("open",), ("open", "short"), ("open", "short", 22)):
        calibrate(cli, record, *loads)
        record(driver)
        cli(
            f"impedance take.wav {JIG} --strict --force -o out"
            + " --calibration jig.json" * bool(loads)
        )
        errors.append(error_of("out"))
    assert errors == sorted(errors, reverse=True) and errors[-1] < 0.002
    (peak,) = result_json("out")["impedance"]["resonances"]
    assert (peak["frequency_hz"], peak["ohms"]) == pytest.approx((56.27, 45), rel=0.003)


def test_a_shunt_behind_an_amplifier(cli, record):
    shunt = "--sweep sweep.wav --shunt 0.5"
    for index, (name, ohms) in enumerate((("short", 0), ("open", 1e12), ("8", 8))):
        record(lambda s, ohms=ohms: ohms + 0 * s, resistor=0.5, is_shunt=True)
        cli(
            f"calibrate impedance take.wav {shunt} --load {name} --force -o jig.json"
            + " --extend jig.json" * bool(index)
        )
    record(driver, resistor=0.5, is_shunt=True)
    cli("impedance take.wav --sweep sweep.wav --calibration jig.json --strict -o out")
    assert error_of("out") < 0.005


@pytest.mark.parametrize(
    ("mistake", "code", "status"),
    [
        ({"ohms": driver, "order": -1}, "swapped_inputs", 3),
        ({"ohms": lambda s: 1e9 + 0 * s}, "open_load", 3),
        ({"ohms": lambda s: 0 * s}, "shorted_load", 3),
        ({"ohms": driver, "gains": (0, 1)}, "shorted_load", 3),
        ({"ohms": driver, "gains": (-1, 1)}, "not_passive", 3),
        ({"ohms": lambda s: 300 + 0 * s}, "resistor_mismatch", 0),
    ],
)
def test_the_usual_mistakes_are_named(cli, record, mistake, code, status):
    record(**mistake)
    cli(f"impedance take.wav {JIG} -o out", status)
    assert codes("out") == [code]


@pytest.mark.parametrize("gains", [(1, 1.05), (1.5, 1)])
def test_a_gain_that_moved_since_the_calibration(cli, record, gains):
    calibrate(cli, record, "open", "short")
    record(lambda s: 8 + 0 * s, gains)
    cli(f"impedance take.wav {JIG} --calibration jig.json -o out")
    assert codes("out") == ["gain_moved"]


def test_a_calibration_is_refused_for_another_load_or_jig(cli, record):
    calibrate(cli, record, "open")
    assert (
        "should give about"
        in cli(f"calibrate impedance take.wav {JIG} --load short -o bad.json", 3).err
    )
    assert "47 ohm" in cli("impedance take.wav --resistor 100 --calibration jig.json -o out", 2).err


def test_the_simulated_woofer_gives_its_own_constants_back(cli):
    cli(f"calibrate impedance {SIM} --load open -o jig.json")
    cli(f"impedance {SIM} --calibration jig.json --strict -o free")
    cli(f"impedance {SIM.replace('sim', 'sim:weighted')} --calibration jig.json --strict -o heavy")
    found = cli(
        "thiele-small free --added-mass heavy/impedance.csv --mass 10g --area 130cm2 --json"
    ).json
    woofer = Woofer()
    wanted = {
        "re_ohm": 6,
        "le_mh": 0.4,
        "mms_g": 15,
        "bl_tm": woofer.bl_at_rest,
        "rms_kg_s": 1.2,
        "cms_mm_per_n": 1 / 1.8,
    }
    assert {key: found[key] for key in wanted} == pytest.approx(wanted, rel=0.005)


def test_a_hard_drive_is_named_and_its_current_has_harmonics(cli):
    cli("impedance --device sim --shunt 0.1 --f1 10 --duration 2 --level -2 -o loud")
    assert codes("loud") == ["large_signal"]
    curve = ss.read_impedance("loud")
    assert 0.005 < np.nanmax(abs(curve.current[:, 2])) < 1


def test_limits_on_the_curve_and_on_its_parameters(cli, woofer):
    cli(f"impedance {SIM} -o unit")
    good = (
        "[impedance]\nlower_ohms = [[20, 5.5], [5000, 5.5]]\n[fs]\nmin_hz = 50\nmax_hz = "
        "60\n[qts]\nmax = 0.7\n"
    )
    Path("good.toml").write_text(good)
    cli("check unit --limits good.toml")
    assert "no impedance" in cli("check woofer --limits good.toml", 4).out
    for old, new, name in (
        ("5.5", "6.5", "impedance lower"),
        ("60", "54", "fs"),
        ("0.7", "0.5", "qts"),
    ):
        Path("bad.toml").write_text(good.replace(old, new))
        assert f"unit: {name}," in cli("check unit --limits bad.toml", 4).out


@pytest.mark.filterwarnings("error")
def test_a_dead_reference_fails_the_take_and_still_gives_a_report(cli):
    cli(f"impedance {SIM} --sim-fault no-loopback --report -o out", 3)
    assert codes("out") == ["no_loopback"] and Path("out/report.html").is_file()


def test_a_weak_output_that_follows_the_load_is_no_fault(cli, record):
    record(driver, resistor=10)
    cli("impedance take.wav --sweep sweep.wav --resistor 10 -o out")
    assert result_json("out")["findings"] == []
