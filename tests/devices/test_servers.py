import pytest

from syncsweep_cli.devices import servers
from syncsweep_cli.devices.catalog import DeviceInfo
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.errors import UsageError


@pytest.mark.parametrize("printed", ["", "[1]", "[]", "{"])
def test_a_server_that_cannot_be_asked_is_no_error(monkeypatch, printed):
    monkeypatch.setattr(servers, "_printed", lambda *words: printed)
    assert servers.list_endpoints("pipewire") is None


def test_a_calibration_is_refused_on_another_node_unless_it_names_none():
    Calibration("default (ALSA)", 48000).require_match(
        "default (ALSA) [a] to default (ALSA) [b]", 48000
    )
    Calibration("default (ALSA) [usb]", 48000).require_match("Studio (PipeWire) [usb]", 48000)
    with pytest.raises(UsageError, match="Calibrate this device"):
        Calibration("default (ALSA) [usb]", 48000).require_match("default (ALSA) [built-in]", 48000)


@pytest.mark.parametrize(
    ("name", "card"),
    [
        ("Analog (1+2) (RME Babyface Pro)", "RME Babyface Pro"),
        ("Speakers (Realtek(R) Audio)", "Realtek(R) Audio"),
        ("Analog (1+2) (RME Babyface", "RME Babyface"),
        ("Speakers (Realtek(R) Au", "Realtek(R) Au"),
        ("Maker (USB) ASIO", "Maker (USB) ASIO"),
    ],
)
def test_a_windows_card_is_in_the_last_brackets(name, card):
    assert DeviceInfo(0, name, "MME", 2, 0, 48000).card == card
