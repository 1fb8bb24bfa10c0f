import json

import pytest

from syncsweep_cli.devices import sound_server
from syncsweep_cli.devices.catalog import DeviceInfo
from syncsweep_cli.devices.sound_server import Node, server_node
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.errors import UsageError

SINK = "alsa_output.pci-0000_01_00.1.hdmi-surround"
DUMP = [
    {"metadata": [{"key": "clock.rate", "value": 48000}, {"key": "clock.force-rate", "value": 0}]},
    {"metadata": [{"key": "default.audio.sink", "value": {"name": SINK}}]},
    {"info": None},
    {"info": {"props": {"node.name": SINK, "audio.channels": 6}}},
]


@pytest.mark.parametrize(
    ("printed", "wanted"), [(json.dumps(DUMP), Node(SINK, 6, 48000)), ("", None), ("[1]", None)]
)
def test_pipewire_is_asked_for_its_sink(monkeypatch, printed, wanted):
    monkeypatch.setattr(sound_server, "_printed", lambda *words: printed)
    assert server_node(DeviceInfo(0, "pipewire", "ALSA", 64, 64, 44100), "output") == wanted


def test_a_calibration_is_refused_on_another_node_unless_it_names_none():
    Calibration("default (ALSA)", 48000).require_match(
        "default (ALSA) [a] to default (ALSA) [b]", 48000
    )
    with pytest.raises(UsageError, match="Calibrate this device"):
        Calibration("default (ALSA) [usb]", 48000).require_match("default (ALSA) [built-in]", 48000)
