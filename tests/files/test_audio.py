import io
import os
import struct
import subprocess
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from kit import PROGRAM, RATE, analyse, codes, hiss, played, result_json
from scipy.io import savemat

import syncsweep_cli as ss
from syncsweep_cli.files.audio import write_audio

TONE = 0.5 * np.sin(np.arange(20000)[:, None] * [0.05, 0.11])
KINDS = [
    *(("WAV", subtype) for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
    *((container, "PCM_24") for container in ("WAVEX", "RF64", "W64", "FLAC", "AIFF", "CAF")),
]


def encoded(container, subtype="PCM_16", samples=TONE):
    memory = io.BytesIO()
    soundfile.write(memory, samples, RATE, subtype, format=container)
    return memory.getvalue()


def read(data, name="Prise n° 1 é.WAV"):
    Path(name).write_bytes(data)
    return ss.read_take(name)


def patched(data, at, new):
    return data[:at] + new + data[at + len(new) :]


@pytest.mark.parametrize(("container", "subtype"), KINDS)
def test_every_container_is_read_whatever_its_name(container, subtype):
    take = read(encoded(container, subtype))
    assert take.rate_hz == RATE and codes(take) == []
    assert abs(take.samples - TONE).max() <= max(take.resolution, 1e-7)


@pytest.mark.parametrize(("container", "subtype"), KINDS)
def test_a_cut_off_file_is_refused(container, subtype):
    data = encoded(container, subtype)
    with pytest.raises(ss.SyncsweepError, match=r"ffmpeg -i .Prise"):
        read(data[: len(data) * 3 // 4])


@pytest.mark.parametrize("kind", ["0", "0x7ffff000", "0xffffffff", "RF64", "W64", "CAF", "FLAC"])
def test_a_streamed_file_has_no_length_in_its_header(kind):
    data = encoded("WAV" if kind[0] == "0" else kind)
    at = data.find(b"data")
    if kind[0] == "0":
        size = struct.pack("<I", int(kind, 0))
        data = patched(patched(data, 4, size), at + 4, size)
    else:
        data = {
            "RF64": lambda: patched(data, 20, bytes(24)),
            "W64": lambda: patched(patched(data, 16, b"\xff" * 8), at + 16, b"\xff" * 7 + b"\x7f"),
            "CAF": lambda: patched(data, at + 4, b"\xff" * 8),
            "FLAC": lambda: patched(data, 22, bytes(20)),
        }[kind]()
    assert read(data).samples == pytest.approx(TONE, abs=1e-4)


@pytest.mark.parametrize(("container", "subtype"), [("MP3", "MPEG_LAYER_III"), ("OGG", "VORBIS")])
def test_a_lossy_format_is_read_with_a_warning(container, subtype):
    assert codes(read(encoded(container, subtype))) == ["lossy"]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "is empty"),
        (encoded("WAV", samples=TONE[:0]), "no samples"),
        (encoded("WAV", "FLOAT", np.where(np.arange(9000) == 4800, np.nan, 0)), "NaN .* 0.100 s"),
        (b"\0\0\0\x20ftypM4A " * 9, "convert it with: ffmpeg -i"),
        (patched(encoded("WAV"), 24, struct.pack("<I", 7)), "rate of 7 Hz"),
        (patched(encoded("FLAC"), 22, b"\x7f\xff\xff\xff"), "the limit"),
    ],
    ids=range(6),
)
def test_what_cannot_be_used_is_refused(data, words):
    with pytest.raises(ss.SyncsweepError, match=words):
        read(data)


@given(st.sampled_from(KINDS), st.integers(0, 120), st.binary(min_size=1, max_size=4))
def test_a_damaged_header_gives_samples_or_an_error(kind, at, junk):
    with suppress(ss.SyncsweepError):
        assert np.isfinite(read(patched(encoded(*kind, TONE[:300]), at, junk)).samples).all()


@pytest.mark.parametrize("bits", ["16", "24"])
def test_integers_are_dithered_and_silence_stays_silent(bits):
    step = 2.0 ** (1 - int(bits))
    write_audio(Path("a.wav"), np.tile([0.3 * step, 0, 1], (50000, 1)), RATE, bits)
    faint, silent, full = soundfile.read("a.wav")[0].T / step
    assert (faint.mean(), faint.std()) == pytest.approx((0.3, 0.5), abs=0.01)
    assert not silent.any() and full.min() > 1 / step - 3


def test_standard_input(cli):
    cli("generate --duration 1 -o sweep.wav")
    command = [*PROGRAM, "analyze", "-", "--sweep", "sweep.wav", "-o", "out"]
    subprocess.run(command, input=Path("sweep.wav").read_bytes(), check=True, capture_output=True)
    assert result_json("out")["verdict"] == "pass"


@pytest.mark.skipif(os.name == "nt", reason="Windows names are always Unicode")
def test_a_name_that_is_not_utf_8():
    assert len(read(encoded("WAV"), os.fsdecode(b"caf\xe9.wav")).samples) == len(TONE)


@pytest.mark.parametrize("shape", [(1, -1), (-1, 1)])
def test_a_mat_file_is_read_at_its_own_rate(shape):
    savemat("take.mat", {"y": np.linspace(-8, 8, 999).reshape(shape), "Fs": 51200.0})
    take = ss.read_take("take.mat")
    assert (take.rate_hz, take.samples.shape, take.samples.max()) == (51200, (999, 1), 8)


@pytest.mark.parametrize("name", ["take.npy", "take.csv"])
def test_an_array_gets_advice_that_works(name):
    (np.save if name.endswith("npy") else np.savetxt)(name, np.ones(99))
    with pytest.raises(ss.SyncsweepError, match=r"soundfile\.write"):
        ss.read_take(name)


def test_floats_in_volts_have_no_full_scale(rng):
    sweep = ss.design_sweep(duration_s=1)
    assert codes(analyse(sweep, hiss(rng, 80 * played(sweep)))) == []
