"""The fit against known filters, and each format against its program or its formulas."""

import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from kit import PROGRAM, RATE, between
from scipy import signal
from servers import require

import syncsweep_cli as ss
from syncsweep_cli.analysis.biquads import complex_gain

HZ = np.geomspace(20, 20000, 960)
KNOWN = [
    ("low_shelf", 120, -5, 0.7071),
    ("peak", 45, -7, 4),
    ("peak", 900, 4, 1),
    ("high_shelf", 7000, 3, 0.7071),
]
LINE = "eq known.frd --filters 4 --band 20:20k --max-boost 12 --smooth none -o eq.txt --json"


def gain_db(filters, hz=HZ):
    """The cookbook's analogue prototypes, through scipy's bilinear transform."""
    total = np.zeros(len(hz))
    for kind, centre_hz, db, q in filters:
        a = 10 ** (db / 40)
        top, bottom = {
            "peak": ([1, a / q, 1], [1, 1 / a / q, 1]),
            "low_shelf": (a * np.array([1, a**0.5 / q, a]), [a, a**0.5 / q, 1]),
            "high_shelf": (a * np.array([a, a**0.5 / q, 1]), [1, a**0.5 / q, a]),
        }[kind]
        digital = signal.bilinear(top, bottom, 0.5 / np.tan(np.pi * centre_hz / RATE))
        total += 20 * np.log10(abs(signal.freqz(*digital, worN=hz, fs=RATE)[1]))
    return total


def curve(name, db):
    np.savetxt(name, np.c_[HZ, 80 + db], "%.4f")
    return ss.open_curve(name)


def promised(found, hz=HZ):
    return found["preamp_db"] + gain_db([each.values() for each in found["filters"]], hz)


@pytest.fixture
def known():
    curve("known.frd", -gain_db(KNOWN))


def test_known_filters_are_found_and_written_for_apo(cli, known):
    found = cli(LINE).json
    assert found["error_after_db"] < 0.02 and -0.11 < promised(found).max() <= 0
    assert np.std(promised(found) - gain_db(KNOWN)) < 0.02
    kinds = {"PK": "peak", "LSC": "low_shelf", "HSC": "high_shelf"}
    rows = re.findall(
        r"ON (\w+) Fc (\S+) Hz Gain (\S+) dB Q (\S+)", Path("eq.txt").read_text("utf-8")
    )
    written = gain_db([(kinds[kind], *map(float, rest)) for kind, *rest in rows])
    assert written + found["preamp_db"] == pytest.approx(promised(found))


@pytest.mark.parametrize("seed", range(4))
def test_the_sum_keeps_its_limits_on_a_wild_curve(seed):
    rng = np.random.default_rng(seed)
    wild = curve("wild.frd", np.convolve(rng.normal(0, 1.5, 960), np.hanning(40), "same"))
    most = [0, 2, 6, 12][seed]
    eq = ss.equalize([wild], n_filters=5, band_hz=(150.0, 2000.0), max_boost_db=most)
    gain = gain_db([vars(each).values() for each in eq.filters])
    assert gain.max() <= most + 1e-3 and abs(gain[(HZ < 37) | (HZ > 8000)]).max() <= 1
    assert abs(gain[(HZ > 150) & (HZ < 2000)].mean()) < 3.02
    assert eq.error_after_db < 0.85 * eq.error_before_db


def test_by_default_a_mode_is_cut_and_a_null_and_the_roll_off_are_left_alone():
    roll_off = -10 * np.log10(1 + (50 / HZ) ** 8)
    room = curve("room.frd", roll_off + gain_db([("peak", 120, 9, 5), ("peak", 400, -20, 12)]))
    eq = ss.equalize([room])
    at_30, at_120, at_400 = eq.gain_db([30, 120, 400])
    assert 45 < eq.band_hz[0] < 60 and at_30 < 0.5 and at_120 < -6 and at_400 < 2


def test_minidsp_gets_its_own_signs(cli, known):
    found = cli(f"{LINE} --format minidsp").json
    rows = np.array(re.findall(r"=(-?[\d.]+)", Path("eq.txt").read_text("utf-8")), float).reshape(
        -1, 5
    )
    sections = np.insert(rows * [1, 1, 1, -1, -1], 3, 1, axis=1)
    written = 20 * np.log10(abs(signal.sosfreqz(sections, HZ, fs=RATE)[1]))
    assert abs(written - promised(found)).max() < 1e-4


def test_camilladsp_runs_every_filter_that_it_defines(cli, known):
    found = cli(f"{LINE} --format camilladsp").json
    text = Path("eq.txt").read_text("utf-8")
    assert re.findall(r"(?m)^  (\w+):", text) == re.search(r"names: \[(.*)\]", text)[1].split(", ")
    assert f"gain: {found['preamp_db']:g}" in text and text.count("type: Peaking") == 2


@pytest.mark.parametrize(
    "line", ["sox in.wav out.wav {}", "ffmpeg -v error -i in.wav {} -c:a pcm_f32le out.wav"]
)
def test_the_real_program_does_what_was_promised(cli, known, line):
    require(name := line.split()[0])
    found, sweep = (
        cli(f"{LINE} --format {name}").json,
        ss.design_sweep(10, 22000, 2, level_dbfs=-0.5),
    )
    soundfile.write("in.wav", ss.stimulus_frames(sweep), RATE, "FLOAT")
    subprocess.run(shlex.split(line.format(Path("eq.txt").read_text("utf-8"))), check=True)
    hz, h = between(ss.analyze(ss.read_take("out.wav"), sweep).response(), 25, 18000)
    assert abs(20 * np.log10(abs(h[:, 0])) - promised(found, hz)).max() < 0.01


@pytest.mark.portaudio
def test_a_measurement_through_pipewires_filter_chain_is_the_prediction(cli, known):
    from desktop import pipewire_desktop
    from kit import PROGRAM

    found = cli(f"{LINE} --format pipewire").json
    with pipewire_desktop(Path("eq.txt").read_text("utf-8")) as desktop:
        line = "measure --output-device equalizer --input-device laptop --retries 3 -o out"
        subprocess.run([*PROGRAM, *line.split()], env=desktop.env, check=True, capture_output=True)
    hz, h = between(ss.read_result("out").response(), 30, 16000)
    assert abs(20 * np.log10(abs(h[:, 0])) - promised(found, hz)).max() < 0.1


def test_each_output_of_a_set_gets_its_own_file(cli):
    cli("measure --device sim:room --each 1,4 --duration 1 -o seat")
    main, sub = cli("eq seat --filters 2 --plot eq.html --json -o eq.txt").json["outputs"]
    assert main["band_hz"][1] > 10000 and sub["band_hz"][1] < 200
    assert Path("eq_output_4.txt").read_text("utf-8").count("Fc") == 2
    assert "--band" in cli("eq seat --band 5:100 -o other.txt", 2).err


@pytest.mark.portaudio
def test_pipewire_gives_each_output_its_own_gain_delay_and_polarity(cli):
    from desktop import pipewire_desktop

    cli("measure --device sim:active --each 1,2 --duration 1 -o box")
    said = cli("eq box --align --filters 1 --format pipewire --json -o dsp.conf").json["outputs"]
    with pipewire_desktop(Path("dsp.conf").read_text("utf-8")) as desktop:
        line = "measure --output-device equalizer --input-device laptop --play 1,2 --channels 1,2 "
        words = [*PROGRAM, *line.split(), "--duration", "2", "--retries", "3", "-o", "out"]
        subprocess.run(words, env=desktop.env, check=True, capture_output=True)
    (hz, first), (_, second) = (
        between(ss.read_result("out").response(n), 30, 16000) for n in (1, 2)
    )
    wanted = [
        10 ** (each["preamp_db"] / 20)
        * (1 - 2 * each["invert"])
        * np.exp(-2e-3j * np.pi * hz * each["delay_ms"])
        * complex_gain([ss.Filter(**own) for own in each["filters"]], hz, RATE)
        for each in said
    ]
    assert any(each["invert"] for each in said) and any(each["delay_ms"] for each in said)
    assert abs(second[:, 0] / first[:, 0] / (wanted[1] / wanted[0]) - 1).max() < 0.02


@pytest.mark.parametrize("target_db", [[0, 0, 0], [0, 0, -35]])
def test_the_default_band_is_where_the_device_plays_whatever_the_target(target_db):
    hz = np.geomspace(20, 20000, 200)
    np.savetxt(
        "ear.frd",
        np.column_stack([hz, 16 / (1 + (hz / 130) ** 2) + 9 * np.exp(-(np.log2(hz / 3000) ** 2))]),
    )
    target = ss.Curve(np.array([20.0, 10000, 20000]), np.array(target_db, float))
    low_hz, high_hz = ss.equalize([ss.open_curve("ear.frd")], n_filters=1, target=target).band_hz
    assert low_hz < 25 and high_hz > 16000
