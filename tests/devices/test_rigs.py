"""Windows and macOS, against the stand-in."""

import json
import os
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from kit import between, codes, hiss, late, on_other_clock, played
from stand_in import StandIn

import syncsweep_cli as ss
from syncsweep_cli.commands.main import expand_wildcards
from syncsweep_cli.units import command_text, is_terminal

MEASURE = "measure --duration 2 --tail 0.3 --no-cross-check --force -o out"


@pytest.fixture
def rig(monkeypatch):
    def install(system="windows", **settings):
        monkeypatch.setitem(sys.modules, "sounddevice", made := StandIn(system, **settings))
        return made

    monkeypatch.setattr("os.environ", {})
    return install


def wire_error(low=40):
    return abs(between(ss.read_result("out").response(), low, 10000)[1][:, 0] - 1).max()


@pytest.mark.parametrize(
    "device", ["", "--device bench", "--device 6", "--device 7", "--input-device line"]
)
def test_a_name_a_number_or_nothing_gives_wasapi_with_one_clock(cli, rig, device):
    windows = rig()
    said = cli(f"{MEASURE} {device} --loopback 2")
    asked, result = windows.streams[0].asked, ss.read_result("out")
    assert (asked.device, asked.samplerate, asked.latency) == ((7, 6), 48000, 0.2)
    assert "Line (Bench 2x2 USB Interface) (Windows WASAPI)" in said.out
    assert codes(result) == [] and not result.sweep.markers and wire_error() < 0.005


def test_devices_shows_each_card_once_with_options_that_work(cli, rig):
    rig()
    lines = cli("devices").out.splitlines()
    assert [
        sum(name in line for line in lines[:-2]) for name in ("Bench", "Studio Four", "MME")
    ] == [1, 1, 0]
    (suggested,) = (line for line in lines if line.startswith("Try"))
    assert "Good" in cli(suggested.partition("syncsweep")[2]).out
    assert len(cli("devices --all").out.splitlines()) == 17
    assert len(cli("devices --json").json["devices"]) == 15


def test_every_channel_is_opened_and_only_one_sounds(cli, rig):
    windows = rig()
    cli(f"{MEASURE} --device 'Studio Four' --play 3", 3)
    stream = windows.streams[0]
    assert (stream.asked.channels, stream.asked.samplerate) == ((4, 4), 96000)
    assert np.vstack(stream.played).any(axis=0).tolist() == [False, False, True, False]


@pytest.mark.parametrize("system", ["windows", "mac"])
def test_resampling_is_named_with_both_rates_and_stays_with_the_take(cli, rig, system):
    made = rig(system)
    said = cli(f"{MEASURE} --input-device measuring --output-device receiver").err
    assert "input runs at 48000 Hz and the output runs at 44100 Hz" in said
    assert made.streams[0].asked.channels == (1, 8) and ss.read_result("out").sweep.markers
    assert "[resampled]" in cli("analyze out -o again").err


def test_mme_is_compared_with_the_mixers_rate(cli, rig):
    windows = rig()
    assert cli(f"{MEASURE} --device bench --host-api mme").err == ""
    assert windows.streams[0].asked.samplerate == 48000


def test_a_refused_exclusive_rate_leaves_a_macs_hardware_as_it_was(cli, rig):
    mac = rig("mac")
    cli(f"{MEASURE} --input-device bench --output-device receiver --exclusive --rate 96000", 2)
    assert mac.hardware_hz == [48000, 44100, 48000]


def test_a_blocked_microphone_keeps_the_hosts_text(cli, rig):
    rig(is_denied=True)
    said = cli(MEASURE, 1).err
    assert "Access is denied" in said and "Privacy & security" in said


def test_asio_is_closed_on_the_thread_that_opened_it(cli, rig):
    windows = rig()
    cli(f"{MEASURE} --host-api asio")
    assert windows.streams[0].closed_by is windows.streams[0].opened_by


@pytest.mark.parametrize("lost", [48, 240])
@pytest.mark.parametrize("loopback", ["2", "none"])
def test_a_slip_between_the_markers_is_no_drift(cli, rig, lost, loopback):
    rig(lost=(3.55, lost))
    timing = cli(f"{MEASURE} --device bench --markers --loopback {loopback} --json").json["timing"]
    assert timing["drift_ppm"] == 0 and wire_error() < 0.005
    assert codes(ss.read_result("out")) == ([] if loopback == "2" else ["uncertain_timing"])


@pytest.mark.parametrize("loopback", ["2", "none"])
def test_a_sleeping_output_is_named_and_can_be_woken(cli, rig, loopback):
    mac, line = rig("mac", asleep_s=1), f"{MEASURE} --device bench --loopback {loopback}"
    assert "--lead to 2" in cli(line).err and codes(ss.read_result("out")) == ["lost_start"]
    assert cli(f"{line} --wake 1").err == "" and wire_error(22) < 0.03
    first_second = np.vstack(mac.streams[1].played)[:48000, 0]
    assert 20 * np.log10(first_second.std() * 2**0.5) == pytest.approx(-50, abs=0.5)
    assert ss.read_result("out").timing.latency_samples == pytest.approx(0.03 * 48000, abs=0.01)


@pytest.mark.parametrize("late_s", [0.03, 0.9, 1.6])
def test_the_stream_waits_for_the_latest_input(cli, rig, late_s):
    rig(late_s=(late_s, 0.03))
    cli(f"{MEASURE} --device bench --loopback 2")
    result = ss.read_result("out")
    assert codes(result) == [] and result.channels[0].arrival_ms == pytest.approx(
        1000 * late_s - 30
    )
    assert soundfile.info("out/recording.wav").frames >= result.sweep.n_frames + 48000 * (
        late_s - 0.01
    )


def test_a_calibrated_microphone_serves_with_any_output(cli, rig):
    rig("mac")
    cli("calibrate spl --input-device measuring --output-device receiver -o mic.json")
    cli(f"{MEASURE} --input-device measuring --output-device bench --calibration mic.json")
    assert ss.read_result("out").channels[0].level_unit == "dB SPL"
    assert "Calibrate this device" in cli(f"{MEASURE} --device bench --calibration mic.json", 2).err


def test_a_released_calibration_keeps_its_host_api_and_stream_latency(cli, rig):
    windows = rig()
    cli("calibrate loopback --device bench --host-api mme --duration 1 --streams 2 -o card.json")
    content = json.loads(Path("card.json").read_text("utf-8"))
    del content["card"]["stream_latency"]
    Path("card.json").write_text(json.dumps(content))
    assert (
        cli(f"{MEASURE} --calibration card.json --json").json["timing"]["reference"]
        == "calibration"
    )
    assert (windows.streams[-1].asked.device, windows.streams[-1].asked.latency) == ((1, 0), "high")


def test_windows_wildcards_and_quotes(monkeypatch):
    for name in ("take1.wav", "take[1].wav"):
        Path(name).touch()
    assert expand_wildcards(["take[1].wav", "t*1.wav", "why?"]) == [
        "take[1].wav",
        "take1.wav",
        "why?",
    ]
    words = ["a b.wav", "R&D", "it's"]
    monkeypatch.setattr(sys, "platform", "linux")
    assert shlex.split(command_text(words)) == words
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_text(words) == '"a b.wav" "R&D" it\'s'


def test_asio_runs_at_the_rate_that_windows_has_given_the_card(cli, rig):
    windows = rig()
    assert "sets its clock" in cli("levels --host-api asio").err
    assert windows.streams[0].asked.samplerate == 96000


@pytest.mark.parametrize("lost", [(), (3.45, 48)])
def test_outputs_in_turn_on_wasapi_show_lost_samples_without_a_flag(cli, rig, lost):
    rig(lost=lost, has_microphone=True)
    cli(f"{MEASURE} --each 1,2")
    result = ss.read_result("out/output_2")
    assert codes(result) == ["uncertain_timing"] * bool(lost)
    assert result.timing.drift_source == ("one_clock" if lost else "markers")


def test_the_primary_sound_driver_runs_at_the_default_card_s_rate(cli, rig):
    windows = rig()
    assert "resampled" not in cli(f"{MEASURE} --host-api directsound").err
    assert windows.streams[0].asked.samplerate == 48000
    assert "resampled" in cli(f"{MEASURE} --host-api directsound --rate 44100").err


def test_asio_with_no_device_asks_for_its_driver(cli, rig):
    rig(has_asio=False)
    assert "ASIO driver" in cli("devices --host-api asio").err
    assert "ASIO driver" in cli(f"{MEASURE} --host-api asio", 1).err


def test_only_wildcards_are_expanded_and_one_that_fits_nothing_is_said(cli):
    Path("a.wav").touch()
    words = ["$$5", "5%%", "$PATH", "%PATH%", "--note", "*"]
    assert expand_wildcards([*words, "*.wav"]) == [*words, "a.wav"]
    assert "No file matches" in cli("analyze b*.wav --duration 1 -o out", 1).err


def test_the_null_device_is_no_terminal():
    with open(os.devnull) as nothing:
        assert not is_terminal(nothing)


@pytest.mark.parametrize("ppm", [0, 60])
def test_a_measured_drift_overrules_a_device_that_seems_to_have_one_clock(rng, ppm):
    sweep = ss.design_sweep(20, 8000, 3).with_extras(markers=False, cross_check=True)
    y = hiss(rng, on_other_clock(late(played(sweep, 0.1), 500), ppm))
    result = ss.analyze(ss.Take(y, 48000, has_one_clock=True), sweep)
    assert (result.timing.drift_ppm or 0) == pytest.approx(ppm, abs=1) and codes(result) == []
