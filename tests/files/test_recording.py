import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from kit import RATE, column, in_room, result_json, save


@pytest.fixture
def x(cli):
    cli("generate --duration 2 --level -6 -o sweep.wav")
    x = soundfile.read("sweep.wav")[0]
    save("take.wav", x + 0.2 * x**2)
    return x


def test_our_sweep_works_renamed_converted_or_as_options(cli, x):
    soundfile.write("other.FLAC", x, RATE, "PCM_24", format="FLAC")
    shutil.copy("sweep.wav", "renamed.wav")
    cli("analyze take.wav --sweep sweep.wav --latency 0 -o wanted")
    for played in ("--sweep other.FLAC", "--sweep renamed.wav", "--duration 2 --level -6"):
        said = cli(f"analyze take.wav {played} --latency 0 -o out --force")
        assert ("synchronized afterwards" in said.out) == ("--sweep" in played)
        for name in ("frequency_hz", "h1_db", "h2_db", "h2_deg"):
            assert column("out", name)[60:400] == pytest.approx(
                column("wanted", name)[60:400], abs=0.01
            )


@pytest.mark.parametrize("change", ["5% quieter", "trimmed", "damaged"])
def test_a_description_that_no_longer_matches_is_noticed(cli, x, change):
    if change == "damaged":
        Path("sweep.json").write_text(Path("sweep.json").read_text("utf-8")[:200])
    else:
        save("sweep.wav", 0.95 * x if change == "5% quieter" else x[1000:])
    assert "stale_description" in cli("analyze sweep.wav --sweep sweep.wav -o out").err
    assert result_json("out")["timing"]["latency_samples"] == pytest.approx(0, abs=0.001)
    assert abs(column("out", "h1_db")).max() < 0.05


def test_swapped_arguments_are_noticed(cli, x, rng):
    save("room.wav", in_room(x, rng))
    for recording in ("take.wav", "room.wav"):
        assert "swapped" in cli(f"analyze sweep.wav --sweep {recording} -o out", 2).err
    assert not os.path.exists("out")


def test_a_silent_file_is_no_stimulus(cli, x):
    save("silent.wav", np.zeros(9000))
    assert "no stimulus" in cli("analyze take.wav --sweep silent.wav -o out", 1).err
