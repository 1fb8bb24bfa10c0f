"""Other programs' curves, in both directions."""

import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from kit import RATE, between, butter, butter_response, late, played, save
from scipy import signal

import syncsweep_cli as ss
from syncsweep_cli.files.imports import read_pir, read_rew_impulse

HZ = np.geomspace(50, 8000, 60)
SAMPLES = np.r_[np.zeros(5), 0.5, np.zeros(26)]
PIR = struct.pack("<4s16xfii48x", b"PIR\0", 48.0, 48000, 32) + SAMPLES.astype("<f4").tobytes()
REW = (
    "* Impulse Response data saved by REW V5\n* IR is normalised\n"
    "0.25 // Peak value before normalisation\n5 // Peak index\n32 // Response length\n"
    "2.0833333333333333E-5 // Sample interval (seconds)\n-1.0E-4 // Start time (seconds)\n"
    "100.0 // Data offset (dB)\n* Data start\n" + "\n".join(map(str, 2 * SAMPLES)) + "\n"
).encode()


def store(delay):
    sweep = ss.design_sweep(10, 22000, 2)
    y = late(butter(played(sweep), 1, [80, 6000], "bandpass"), delay) / 2
    ss.write_result("unit", ss.analyze(y, sweep, ss.Alignment(latency=0.0)))
    return butter_response(HZ, 1, [80, 6000], "bandpass") / 2


def spectrum(samples, start_s=0.0):
    return signal.freqz(samples, worN=HZ, fs=RATE)[1] * np.exp(-2j * np.pi * HZ * start_s)


@pytest.mark.parametrize(
    ("name", "content", "gain", "delay_s"),
    [("a.pir", PIR, 0.5, 5 / RATE), ("a.txt", REW, 0.25, 5 / RATE - 1e-4)],
)
def test_an_impulse_keeps_its_time_zero_and_level(name, content, gain, delay_s):
    Path(name).write_bytes(content)
    hz, h = between(ss.open_curve(name).response(), 20, 20000)
    assert abs(h[:, 0] - gain * np.exp(-2j * np.pi * hz * delay_s)).max() < 1e-6


@settings(max_examples=400)
@given(st.data(), st.sampled_from([(PIR, read_pir), (REW, read_rew_impulse)]))
def test_a_damaged_impulse_is_read_whole_or_refused(data, pair):
    content, read = bytearray(pair[0]), pair[1]
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        pieces = st.sampled_from([b"9e99", b"nan", b"-", b"\xff\xff\xff\x7f", b"\n", b"0"])
        content[at : at + data.draw(st.integers(0, 8))] = data.draw(st.binary(max_size=4) | pieces)
    path = Path("damaged.pir" if read is read_pir else "damaged.txt")
    path.write_bytes(content[: data.draw(st.just(len(content)) | st.integers(0, len(content)))])
    try:
        impulse = read(path)
    except ss.SyncsweepError as error:
        assert "damaged." in str(error)
    else:
        assert np.isfinite(impulse.samples).all() and len(impulse.samples) <= len(content)
        assert ss.open_curve(path).rate_hz == impulse.rate_hz


@pytest.mark.parametrize(("delay", "lead_s"), [(200.3, 0), (0.3, 0.01)])
def test_a_pir_file_starts_at_time_zero_or_says_its_lead(cli, delay, lead_s):
    wanted = store(delay) * np.exp(-2j * np.pi * HZ * delay / RATE)
    assert ("10 ms in" in cli("export unit -o unit.pir").out) == bool(lead_s)
    samples = np.frombuffer(Path("unit.pir").read_bytes(), "<f4", offset=80)
    assert abs(spectrum(samples, -lead_s) / wanted - 1).max() < 0.02


def test_rews_text_goes_out_and_comes_back_as_a_golden_unit(cli):
    wanted = store(100.5) * np.exp(-2j * np.pi * HZ * 100.5 / RATE)
    cli("export unit --format rew-impulse -o unit.txt")
    impulse = read_rew_impulse(Path("unit.txt"))
    assert abs(spectrum(impulse.samples[:, 0], impulse.start_s) / wanted - 1).max() < 0.002
    assert "THD and buzz" in cli("check unit --golden unit.txt --band 50:8k --tolerance 0.05").out


def test_the_minimum_phase_of_a_delayed_filter_is_the_filter(cli):
    wanted = store(300.4)
    cli("export unit --phase minimum -o cab.wav")
    ratio = spectrum(soundfile.read("cab.wav")[0]) / wanted
    assert abs(abs(ratio) - 1).max() < 0.005 and abs(np.angle(ratio[HZ < 2000], deg=True)).max() < 3


def test_a_sets_files_keep_their_delays(cli):
    cli("measure --device sim:room --each 1,5 --duration 1 --json -o pair")
    assert "--format frd" in cli("export pair -o pair.frd", 2).err
    cli("export pair --window 9ms --format frd -o frd")
    near, far = (np.loadtxt(f"frd/pair output {n}.frd", comments="*") for n in (5, 1))
    rows = (near[:, 0] > 1000) & (near[:, 0] < 3000)
    slope = np.polyfit(near[rows, 0], np.unwrap(near[rows, 2] - far[rows, 2], period=360), 1)[0]
    assert slope / 0.36 == pytest.approx(0.5 / 0.343, abs=0.05)


def test_foreign_curves_lie_beside_ours_in_the_charts_that_they_can_fill(cli, woofer):
    np.savetxt("level.frd", np.c_[HZ, 0 * HZ + 85])
    np.savetxt("load.zma", np.c_[HZ, 0 * HZ + 8, 0 * HZ])
    Path("a.pir").write_bytes(PIR)
    cli("report woofer level.frd a.pir load.zma -o all.html")
    page = Path("all.html").read_text("utf-8")
    assert "3 curves from other programs" in page and ">Impedance<" in page
    assert "needs an impulse response" in cli("room level.frd", 2).err
    cli("check woofer --golden level.frd --tolerance 1", 4)


def test_rew_s_older_text_has_no_stars():
    Path("new.txt").write_bytes(REW)
    Path("old.txt").write_bytes(REW.replace(b"* Data start", b"").replace(b"* ", b""))
    np.testing.assert_array_equal(
        *(ss.open_curve(f"{each}.txt").response().h for each in ("old", "new"))
    )


@pytest.mark.parametrize("command", ["export box.wav -o out.frd", "eq box.wav --json -o eq.txt"])
def test_every_command_gates_another_program_s_response_at_its_reflection(cli, command):
    save("box.wav", np.bincount([2000, 2300], [0.5, 0.25], 9600))
    said = cli(f"{command} --window direct")
    if command.startswith("eq"):
        assert said.json["filters"] == []
    else:
        hz, level, _ = np.loadtxt("out.frd", comments="*").T
        assert level[hz > 300] == pytest.approx(-6.02, abs=0.1)


def test_silence_is_no_curve_and_a_plot_does_not_replace_the_filters(cli):
    save("silence.wav", np.zeros(4096))
    assert "only zeros" in cli("eq silence.wav -o eq.txt", 1).err
    assert "its own name" in cli("eq silence.wav -o eq.svg --plot eq.svg", 2).err
