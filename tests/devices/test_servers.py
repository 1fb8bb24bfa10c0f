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


def test_a_node_with_no_rate_of_its_own_has_its_driver_s(monkeypatch):
    rows = [
        "S ID QUANT RATE WAIT BUSY W/Q B/Q ERR FORMAT NAME",
        "R 30 1024 44100 10us 1us 0.01 0.00 0 Dummy-Driver",
        "R 39 0 0 6us 9us 0.00 0.00 0 F32P 2 0 + split",
        "R 40 0 0 6us 9us 0.00 0.00 0 S32LE 2 96000 + follower",
        "R 41 512 48000 6us 9us 0.00 0.00 0 S32LE 2 48000 card",
        "S 42 0 0 --- --- --- --- 0 idle",
    ]
    monkeypatch.setattr(servers, "_printed", lambda *words: "\n".join(rows))
    assert servers._running_rates() == {
        "Dummy-Driver": [44100],
        "split": [44100],
        "follower": [96000, 44100],
        "card": [48000, 48000],
    }
