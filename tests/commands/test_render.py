import json
import os

import numpy as np
import pytest
import soundfile
from kit import butter, late, save


def test_the_simulated_amplifier_is_rendered_like_the_device(cli):
    t = np.arange(88200) / 44100
    clip = (
        sum(np.sin(2 * np.pi * hz * t) for hz in (110, 165, 277)) * np.sin(np.pi * t / 2) ** 2 / 10
    )
    save("clip.wav", clip, -clip, rate=44100)
    cli("measure --device sim:amp --f1 5 --duration 10 --harmonics 7 --level -10 -o amp")
    assert cli("model amp --json -o amp.model").json["findings"] == []
    cli("render sim:amp clip.wav -o device.wav")
    said = cli("render amp.model clip.wav --compare device.wav --json -o model.flac").json
    (found, rate), wanted = soundfile.read("model.flac"), soundfile.read("device.wav")[0]
    error_db = 20 * np.log10(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))
    assert (rate, found.shape, said["findings"]) == (44100, (88200, 2), [])
    assert error_db < -50 and said["error_db"] == pytest.approx(error_db, abs=0.1)

    save("loud.wav", 3 * clip)
    warned = cli("render amp.model loud.wav -o loud-out.wav").err
    assert "[too_loud]" in warned and "[over_full_scale]" in warned
    save("nan.wav", np.append(clip, np.nan))
    cli("render amp.model nan.wav -o never.wav", 1)
    assert not [name for name in os.listdir() if "never" in name]

    cli("model amp --powers 2 --force -o amp.model")
    assert sorted(os.listdir("amp.model")) == ["model.json", "power_1.wav", "power_2.wav"]


@pytest.mark.parametrize("lag", [37, -12.5])
def test_a_recording_that_is_early_or_late_is_aligned_before_it_is_compared(cli, rng, lag):
    save("clip.wav", np.pad(butter(0.05 * rng.standard_normal(20000), 4, 5000, "lowpass"), 2000))
    cli("render sim:amp clip.wav -o right.wav")
    save("recorded.wav", late(soundfile.read("right.wav")[0], lag))
    found = json.loads(cli("render sim:amp clip.wav --compare recorded.wav --json -o out.wav").out)
    assert found["error_db"] < -50 and found["late_samples"] == pytest.approx(lag, abs=0.01)
