"""Other systems' host APIs, against a stand-in for sounddevice."""

import builtins
import os
import sys
from threading import Event
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from syncsweep_cli.devices.portaudio import HostSettings
from syncsweep_cli.devices.stream import StreamConfig
from syncsweep_cli.errors import DeviceError, UsageError
from syncsweep_cli.units import Time
from syncsweep_cli.workflows.plan import InterfaceChoice, open_interface

APIS = ("MME", "Windows WASAPI", "ASIO", "Core Audio")


@pytest.fixture
def sounddevice(monkeypatch):
    def device(name, api, inputs, outputs):
        channels = {"max_input_channels": inputs, "max_output_channels": outputs}
        return {"name": name, "hostapi": api, "default_samplerate": 44100.0, **channels}

    module = Mock(PortAudioError=type("PortAudioError", (Exception,), {}))
    module.query_devices.return_value = [
        *(device("Card", api, 8, 8) for api in range(4)),
        device("USB microphone", 1, 1, 0),
    ]
    module.query_hostapis.return_value = [
        {"name": name, "default_input_device": n, "default_output_device": n}
        for n, name in enumerate(APIS)
    ]
    module.default.device = (0, 0)
    module.Stream.return_value.latency = (0.01, 0.01)
    monkeypatch.setitem(sys.modules, "sounddevice", module)
    monkeypatch.setattr(os, "environ", {})
    return module


def stream_options(sounddevice, host, source=None):
    """Opens a stream, which is stopped at once, and returns what it was opened with."""
    stop = Event()
    stop.set()
    device = open_interface(InterfaceChoice(source, None, host))
    with device.record(np.ones((99, 1)), StreamConfig(48000, 1, 1), stop, print):
        return SimpleNamespace(**sounddevice.Stream.call_args.kwargs)


def test_buffer_latency_and_the_real_channel_count(sounddevice):
    options = stream_options(sounddevice, HostSettings(None, 2048, Time(0.05)))
    assert (options.blocksize, options.latency, options.channels) == (2048, 0.05, (8, 8))
    sounddevice.Stream.return_value.close.assert_called_once()


def test_once_stopped_the_callback_plays_only_zeros(sounddevice):
    out = np.ones((16, 2), np.float32)
    stream_options(sounddevice, HostSettings()).callback(np.zeros((16, 2)), out, 16, None, None)
    assert not out.any()


def test_exclusive_modes(sounddevice):
    options = stream_options(sounddevice, HostSettings("wasapi", exclusive=True))
    sounddevice.WasapiSettings.assert_called_with(exclusive=True)
    assert options.extra_settings == (sounddevice.WasapiSettings.return_value,) * 2
    stream_options(sounddevice, HostSettings("core", exclusive=True))
    sounddevice.CoreAudioSettings.assert_called_with(
        change_device_parameters=True, fail_if_conversion_required=True
    )
    with pytest.raises(UsageError, match="not MME"):
        stream_options(sounddevice, HostSettings("mme", exclusive=True))


def test_asio_is_switched_on_only_when_asked_for(sounddevice):
    assert stream_options(sounddevice, HostSettings()).device == (1, 1)
    assert "SD_ENABLE_ASIO" not in os.environ
    assert stream_options(sounddevice, HostSettings("asio")).device == (2, 2)
    assert "SD_ENABLE_ASIO" in os.environ


def test_names(sounddevice):
    assert open_interface(InterfaceChoice("usb", "1")).has_two_clocks
    assert not open_interface(
        InterfaceChoice("card", "card", HostSettings("wasapi"))
    ).has_two_clocks
    assert open_interface(InterfaceChoice("card", "card")).name == "Card (Windows WASAPI)"
    with pytest.raises(UsageError, match=r"several(.|\n)*4: USB microphone"):
        open_interface(InterfaceChoice("r", "r"))
    with pytest.raises(UsageError, match="host APIs differ"):
        open_interface(InterfaceChoice("usb", "0"))
    with pytest.raises(DeviceError, match="fits 'simon'"):
        open_interface(InterfaceChoice("simon", "simon"))


def test_no_device_is_an_error_and_never_the_simulator(sounddevice, cli):
    sounddevice.query_devices.return_value = []
    assert "--device to sim" in cli("measure -o out", 1).err and os.listdir() == []


def test_without_portaudio_it_says_how_to_get_it_and_files_still_work(monkeypatch, cli):
    real = builtins.__import__

    def without(name, *rest, **options):
        if name == "sounddevice":
            raise OSError("PortAudio library not found")
        return real(name, *rest, **options)

    monkeypatch.setattr(builtins, "__import__", without)
    assert "libportaudio2" in cli("devices", 1).err
    cli("measure --device sim:wire --duration 1 -o out")
    cli("analyze out -o again")
