"""Audio files, through libsndfile."""

import io
import os
import re
import struct
import sys
import warnings
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from syncsweep_cli import bounds
from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import Array, peak_of, scipy_io
from syncsweep_cli.dsp.records.take import Origin, Take
from syncsweep_cli.errors import FileError, FileWarning, UsageError
from syncsweep_cli.files.atomic import replacing, write_bytes
from syncsweep_cli.files.text import unreadable, what_it_is
from syncsweep_cli.findings import finding
from syncsweep_cli.units import command_text, is_terminal

# What recorders put in a header that they cannot go back to: near 2**31 or 2**32, or SoX's own.
_PLACEHOLDERS = ((0x7F000000, 0x7F001000), (0x7FFF0000, 0x80010000), (0xFFFF0000, 0x100010000))
_SHORT_CHUNK = re.compile(
    r"^\s*(?:data|SSND|riff|Riff size|Data Size)\s*: (\d+) \(should be (\d+)\)", re.M
)

STANDARD_INPUT = Path("-")
BLOCK_FRAMES, CHECKSUM_STEP = 1 << 16, 97
# Samples beyond this count as infinite: no converter gives them, and they overflow the sums.
LARGEST = 2.0**32
_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_BITS |= {f"ALAC_{bits}": bits for bits in (16, 20, 24, 32)}
# What a data acquisition program saves. No audio converter takes these.
_ARRAY_ENDINGS = (".csv", ".txt", ".npy", ".npz", ".mat", ".tdms", ".h5")
_SAVE_AS_WAV = (
    "save them as a float WAV file, in Python with soundfile.write('take.wav', "
    "samples, rate, 'FLOAT')."
)
_RATE_NAME = re.compile(r"fs|sr|(sampl(e|ing))?(rate|freq(uency)?)(hz)?")
_CONTAINERS = {
    ".wav": "WAV",
    ".flac": "FLAC",
    ".aif": "AIFF",
    ".aiff": "AIFF",
    ".w64": "W64",
    ".caf": "CAF",
}
_SUBTYPES = {"float": "FLOAT", "24": "PCM_24", "16": "PCM_16"}
# libsndfile's frame count for a stream whose header has none.
_UNKNOWN_FRAMES = 2**62


def missing_fraction(log: str) -> float:
    """How much of a file is missing, according to libsndfile's log of its header."""
    for stated, found in ((int(a), int(b)) for a, b in _SHORT_CHUNK.findall(log)):
        streamed = stated >= 2**62 or any(low <= stated <= high for low, high in _PLACEHOLDERS)
        if stated > found + 8 and not streamed:
            return 1 - found / stated
    return 0.0


def with_length(data: bytes) -> bytes | None:
    """A streamed WAV, RF64, W64 or CAF file with its length filled in; otherwise None."""
    kind = data[:4]
    at = data.find(b"data", 0, 65536)
    if at < 0 or len(data) < at + 16:
        return None
    if kind == b"RIFF" and data[at + 4 : at + 8] == bytes(4):
        return data[: at + 4] + b"\xff" * 4 + data[at + 8 :]
    if kind == b"RF64" and data[12:16] == b"ds64" and data[28:36] == bytes(8):
        return data[:20] + struct.pack("<QQ", len(data) - 8, len(data) - at - 8) + data[36:]
    if kind == b"riff" and data[16:24] in (bytes(8), b"\xff" * 8):
        whole, part = struct.pack("<Q", len(data)), struct.pack("<Q", len(data) - at)
        return data[:16] + whole + data[24 : at + 16] + part + data[at + 24 :]
    if kind == b"caff" and data[at + 4 : at + 12] == b"\xff" * 8:
        return data[: at + 4] + struct.pack(">q", len(data) - at - 12) + data[at + 12 :]
    return None


def _layout(data: bytes) -> tuple[int, int, int] | None:
    """For an integer WAV file: where its format lies, a sample's bytes, and its stated bits."""
    at = data.find(b"fmt ", 0, 65536) + 8
    if data[:4] not in (b"RIFF", b"RF64") or at < 8 or len(data) < at + 26:
        return None
    tag, n_channels, _, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", data, at)
    is_integer = tag == 1 or (tag == 0xFFFE and data[at + 24 : at + 26] == b"\1\0")
    return (at, frame_bytes // n_channels, bits) if is_integer and n_channels else None


def is_padded(data: bytes) -> bool:
    """Whether a WAV file's samples have fewer bits than the bytes that they lie in."""
    layout = _layout(data)
    return layout is not None and 2 <= layout[1] <= 4 and 8 < layout[2] < 8 * layout[1]


def left_justified(data: bytes) -> bytes | None:
    """A padded file with its bits at the top, as WAV wants. arecord puts them at the bottom.

    None if the samples fill both ends.
    """
    layout, start = _layout(data), data.find(b"data", 0, 65536) + 8
    if layout is None or start < 8:
        return None
    at, width, bits = layout
    stated = int.from_bytes(data[start - 4 : start], "little") or len(data)
    count = min(stated, len(data) - start) // width
    words = np.zeros((count, 4), np.uint8)
    words[:, 4 - width :] = np.frombuffer(data, np.uint8, count * width, start).reshape(-1, width)
    samples, spare = words.view("<i4"), 8 * width - bits
    if (samples << bits).any():
        top = samples >> (32 - spare)
        if ((top != 0) & (top != -1)).any():
            return None
        samples <<= spare
    head = data[: at + 14] + struct.pack("<H", 8 * width) + data[at + 16 : start]
    return head + words[:, 4 - width :].tobytes() + data[start + count * width :]


class _Forward(soundfile.SoundFile):  # type: ignore[misc]
    """Never seeks, which a streamed FLAC file cannot do."""

    def seekable(self) -> bool:
        return False


class Reader:
    """An open audio file, to be read once from start to end. `n_frames` may be unknown."""

    def __init__(self, path: Path, file: Any) -> None:
        self.path, self._file = path, file
        self.rate_hz, self.n_channels = int(file.samplerate), int(file.channels)
        self.n_frames = int(file.frames) if file.frames < _UNKNOWN_FRAMES else None
        bits = _BITS.get(file.subtype, 0)
        self.resolution = 2.0 ** (1 - bits) if bits else 0.0
        self.lossy_format = (
            None if bits or file.subtype in ("FLOAT", "DOUBLE") else str(file.subtype_info)
        )
        self.dtype = "float64" if file.subtype == "DOUBLE" or bits == 32 else "float32"
        try:
            bounds.RATE.check("its rate of", self.rate_hz)
            bounds.CHANNEL.check("its channel count of", self.n_channels)
        except UsageError as error:
            raise FileError(f"Cannot use {path}: {error}") from error
        if missing := missing_fraction(file.extra_info):
            raise self._cut_off(f"{missing:.0%} of it is missing")

    def _cut_off(self, how: str) -> FileError:
        return FileError(
            f"{self.path} is cut off or damaged: {how}. Copy it again, or keep what is there "
            f"with: {_conversion(self.path)}"
        )

    def read(self, n_frames: int) -> Array:
        """The next frames; fewer at the end."""
        try:
            block: Array = self._file.read(n_frames, self.dtype, always_2d=True)
        except soundfile.SoundFileError as error:
            raise self._cut_off("it cannot be decoded to its end") from error
        return block

    def blocks(self, largest: float = LARGEST) -> Iterator[Array]:
        """The samples, checked, in blocks of shape (frames, channels)."""
        done = 0
        while len(block := self.read(BLOCK_FRAMES)):
            if not peak_of(block) < largest:
                first = done + int((~(abs(block) < largest)).any(axis=1).argmax())
                raise FileError(
                    f"{self.path} holds NaN or infinite samples, first at "
                    f"{first / self.rate_hz:.3f} s. Export or record it again."
                )
            done += len(block)
            yield block
        if not done:
            raise FileError(f"{self.path} holds no samples. Record it again.")
        # A lossy file's length is only an estimate.
        if self.n_frames and done < self.n_frames * (0.9 if self.lossy_format else 1):
            raise self._cut_off(f"{1 - done / self.n_frames:.0%} of it is missing")

    def everything(self, largest: float = LARGEST) -> Array:
        remedy = "Cut out the part that holds the sweep."
        bounds.check_size(str(self.path), self.n_frames or 0, self.n_channels, remedy)
        if self.n_frames is not None:
            samples, done = np.empty((self.n_frames, self.n_channels), self.dtype), 0
            for block in self.blocks(largest):
                samples[done : done + len(block)] = block
                done += len(block)
            return samples[:done]
        blocks = []
        for block in self.blocks(largest):
            blocks.append(block)
            bounds.check_size(
                str(self.path), (len(blocks) - 1) * BLOCK_FRAMES, self.n_channels, remedy
            )
        return np.concatenate(blocks)


def _conversion(path: Path) -> str:
    source = "FILE" if path == STANDARD_INPUT else command_text([path])
    return f"ffmpeg -i {source} -c:a pcm_f32le converted.wav"


def _native(path: Path) -> str | bytes:
    """A name that soundfile passes on unharmed, even if it is not valid in the locale."""
    return str(path) if sys.platform == "win32" else os.fsencode(path)


@contextmanager
def open_audio(path: Path) -> Iterator[Reader]:
    """Open a file, a pipe, or standard input as `-`."""
    limit = 4 * bounds.MAX_SAMPLES
    data: bytes | None
    head = b""
    try:
        if path == STANDARD_INPUT:
            if sys.stdin is None or is_terminal(sys.stdin):
                raise UsageError("- reads standard input, which is a terminal. Pipe audio into it.")
            data = _slurp(sys.stdin.buffer, limit)
        else:
            with path.open("rb") as raw:
                head = raw.read(1 << 16)
                whole = not path.is_file() or with_length(head) is not None or is_padded(head)
                data = head + _slurp(raw, limit) if whole or not head else None
    except OSError as error:
        raise unreadable(path, error) from error
    if (data or head).startswith(b"MATLAB 5.0") and b"libsndfile" not in (data or head)[:128]:
        data = _from_matlab(path, data)
    if data == b"":
        raise FileError(f"{path} is empty. Record it again.")
    if data and is_padded(data) and not (data := left_justified(data)):
        raise FileError(
            f"{path} has more bits in its samples than its header says. Export it again, as plain "
            "24-bit or float WAV."
        )
    try:
        file = _Forward(_native(path) if data is None else io.BytesIO(with_length(data) or data))
    except (soundfile.SoundFileError, TypeError) as error:
        reason = getattr(error, "error_string", "It has no header").rstrip(".")
        is_audio = path.suffix.lower() in _CONTAINERS
        remedy = "" if is_audio else what_it_is(path)
        if path.suffix.lower() in _ARRAY_ENDINGS:
            remedy = f"If it holds samples, {_SAVE_AS_WAV}"
        remedy = remedy or f"If it is audio, convert it with: {_conversion(path)}"
        raise FileError(f"Cannot read {path} as audio ({reason}). {remedy}") from error
    with file:
        yield Reader(path, file)


def _from_matlab(path: Path, data: bytes | None) -> bytes:
    """A MAT file's largest array as a WAV file, at the rate that it states.

    libsndfile opens such a file too, but always at 44,100 Hz.
    """
    try:
        found = scipy_io.loadmat(io.BytesIO(data) if data else path)
    except Exception as error:  # scipy raises errors of many kinds for a damaged file.
        raise FileError(
            f"{path} is a MAT file that cannot be read. Save its samples as WAV."
        ) from error
    arrays = {
        re.sub("[^a-z]", "", name.lower()): each
        for name, each in found.items()
        if isinstance(each, np.ndarray) and each.dtype.kind in "fi" and each.ndim == 2
    }
    rates = [
        each.item()
        for name, each in arrays.items()
        if each.size == 1 and _RATE_NAME.fullmatch(name)
    ]
    samples = max(arrays.values(), key=np.size, default=np.zeros((1, 1)))
    if (
        len(rates) > 1
        or min(samples.shape) > bounds.CHANNEL.high
        or not all(0 < each < 1e7 for each in rates)
    ):
        raise FileError(
            f"{path} does not hold one recording and its rate. Choose its samples, and "
            f"{_SAVE_AS_WAV}"
        )
    if not rates:
        warnings.warn(f"{path} has no variable fs, so it is read at 44100 Hz.", FileWarning, 1)
    samples = samples / (2.0 ** (8 * samples.itemsize - 1) if samples.dtype.kind == "i" else 1)
    wav, rate_hz = io.BytesIO(), round(rates[0]) if rates else 44100
    soundfile.write(
        wav,
        samples if len(samples) > samples.shape[1] else samples.T,
        rate_hz,
        "DOUBLE",
        format="WAV",
    )
    return wav.getvalue()


def _slurp(stream: Any, limit: int) -> bytes:
    parts: list[bytes] = []
    while part := stream.read(1 << 24):
        parts.append(part)
        if len(parts) << 24 > limit + (1 << 24):
            raise UsageError(
                f"The stream is over {limit / 2**30:.0f} GiB. Send only the sweep's part."
            )
    return b"".join(parts)


@validated
def read_take(path: Path | str, largest: float = LARGEST) -> Take:
    """Read an audio file as a take.

    Args:
        path: Any file that libsndfile reads, or "-" for standard input.
        largest: The magnitude from which a sample counts as infinite, and the file is refused.

    Returns:
        The take. A lossy format gives it a warning.

    Example:
        >>> import syncsweep_cli as ss
        >>> _ = ss.measure(ss.design_sweep(duration_s=1), device="sim:wire", folder="wire")
        >>> ss.read_take("wire/recording.wav").rate_hz
        48000
    """
    path = Path(path)
    with open_audio(path) as reader:
        samples = reader.everything(largest)
    return _take(reader, samples, checksum_of(samples))


def read_parts(path: Path, spans: Sequence[tuple[int, int]]) -> Take:
    """A take with only these spans of frames filled in.

    The rest is zeros that are never written, for which the system uses no memory.
    """
    with open_audio(path) as reader:
        assert reader.n_frames is not None
        bounds.check_size(str(path), reader.n_frames, reader.n_channels, "Cut out the sweep.")
        samples, done, checksum = np.zeros((reader.n_frames, reader.n_channels), reader.dtype), 0, 0
        for block in reader.blocks():
            if any(start < done + len(block) and done < stop for start, stop in spans):
                samples[done : done + len(block)] = block
            checksum = checksum_of(block[-done % CHECKSUM_STEP :], checksum)
            done += len(block)
    return _take(reader, samples[:done], checksum)


def checksum_of(samples: Array, so_far: int = 0) -> int:
    """Tells one take from another, by a fraction of its frames."""
    return zlib.crc32(samples[::CHECKSUM_STEP].tobytes(), so_far)


def _take(reader: Reader, samples: Array, checksum: int) -> Take:
    path, findings = reader.path, []
    if reader.lossy_format:
        message = (
            f"{path.name} is in a lossy format ({reader.lossy_format}), which adds noise that "
            "reads as distortion and may cut the treble. Record to WAV or FLAC."
        )
        findings.append(finding("lossy", message))
    source = str(path) if path == STANDARD_INPUT else os.path.abspath(path)
    origin = Origin(source, checksum)
    return Take(samples, reader.rate_hz, reader.resolution, findings=tuple(findings), origin=origin)


def encoding_for(path: Path, bits: str | None) -> tuple[str, str]:
    """The container that a name asks for, and the sample format: by default its best."""
    container = _CONTAINERS.get(path.suffix.lower())
    if container is None:
        raise UsageError(f"{path} is no audio file's name. End it in {', '.join(_CONTAINERS)}.")
    if container == "FLAC" and bits == "float":
        raise UsageError("FLAC cannot hold floats. Use `bits` 24, or write a .wav file.")
    return container, _SUBTYPES[bits or ("24" if container == "FLAC" else "float")]


def _encoded(samples: Array, subtype: str, noise: "np.random.Generator | None") -> Array:
    """Floats as they are; integers with triangular dither, except in digital silence."""
    if noise is None:
        return samples.astype(np.float32, copy=False)
    bits = _BITS[subtype]
    dither = noise.triangular(-1, 0, 1, samples.shape) * (samples != 0)
    codes: Array = np.clip(
        np.rint(samples * 2.0 ** (bits - 1) + dither), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1
    )
    return codes.astype(np.int32) << (32 - bits)


def _write(
    file: Any, path: Path, blocks: Iterable[Array], rate_hz: int, n_channels: int, bits: str | None
) -> None:
    container, subtype = encoding_for(path, bits)
    noise = None if subtype == "FLOAT" else np.random.default_rng(0)
    try:
        sound = soundfile.SoundFile(file, "w", rate_hz, n_channels, subtype, format=container)
    except soundfile.SoundFileError as error:
        raise FileError(
            f"Cannot write {n_channels} channel(s) at {rate_hz} Hz to {path}. Try a .wav file."
        ) from error
    with sound:
        for block in blocks:
            try:
                sound.write(_encoded(block, subtype, noise))
            except (soundfile.SoundFileError, AssertionError) as error:
                raise FileError(f"Cannot write all of {path}. Is the disk full?") from error


def write_audio(
    path: Path, samples: Array, rate_hz: int, bits: str | None = None, *, durable: bool = False
) -> None:
    """Write samples of shape (frames, channels): `bits` is "float", "24" or "16"."""
    memory = io.BytesIO()
    blocks = (samples[at : at + BLOCK_FRAMES] for at in range(0, len(samples), BLOCK_FRAMES))
    _write(memory, path, blocks, rate_hz, samples.shape[1], bits)
    write_bytes(path, memory.getbuffer(), durable=durable)


def write_blocks(
    path: Path, blocks: Iterable[Array], rate_hz: int, n_channels: int, bits: str | None
) -> None:
    """`write_audio`, for audio that is never in memory all at once."""
    with replacing(path) as staged:
        _write(_native(staged), path, blocks, rate_hz, n_channels, bits)
        if staged.stat().st_size >= 2**32 and encoding_for(path, bits)[0] in ("WAV", "AIFF"):
            raise FileError(f"{path} would pass 4 GiB, where its format ends. Write .w64 or .caf.")
