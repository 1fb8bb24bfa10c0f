import os
import signal
import sys
import threading

import numpy as np
import pytest
import stand_in
from stand_in import StandIn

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


@pytest.fixture
def mac(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", made := StandIn("mac"))
    return made


def test_it_plays_what_the_command_plays(cli, mac):
    cli("measure --duration 2 --input-device mic --output-device bench -o command")
    ss.measure(
        ss.design_sweep(duration_s=2), input_device="mic", output_device="bench", folder="py"
    )
    assert ss.read_result("py").sweep == ss.read_result("command").sweep
    assert ss.read_result("py").sweep.markers


def test_its_messages_name_no_flag(mac):
    result = ss.measure(SWEEP, input_device="mic", output_device="receiver", folder="out")
    assert "`rate_hz`" in result.findings[0].message
    with pytest.raises(ss.SyncsweepError, match="use `force`"):
        ss.measure(SWEEP, device="bench", folder="out")


def test_ctrl_c_is_a_keyboard_interrupt_once_the_take_is_saved(mac, monkeypatch):
    start = stand_in._Stream.start

    def start_and_interrupt(stream):
        start(stream)
        threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()

    monkeypatch.setattr(stand_in._Stream, "start", start_and_interrupt)
    with pytest.raises(KeyboardInterrupt, match=r"recording\.wav"):
        ss.measure(ss.design_sweep(duration_s=15), device="bench", folder="out")
    assert len(ss.read_take("out/recording.wav").samples) > 1000


def test_a_device_that_never_answers_raises_and_the_next_take_works(mac, monkeypatch):
    mac._exit_handler, released = print, threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr(stand_in._Stream, "start", lambda stream: released.wait())
        patch.setattr("syncsweep_cli.devices.portaudio.OPEN_S", 1)
        with pytest.raises(ss.SyncsweepError, match="has not answered"):
            ss.measure(SWEEP, device="bench")
    assert ss.measure(SWEEP, device="bench").verdict == "pass"
    released.set()
