"""Headers that libsndfile misreads: those of streamed files, cut-off ones, and padded samples."""

import re
import struct

import numpy as np

# What recorders put in a header that they cannot go back to: near 2**31 or 2**32, or SoX's own.
_PLACEHOLDERS = ((0x7F000000, 0x7F001000), (0x7FFF0000, 0x80010000), (0xFFFF0000, 0x100010000))
_SHORT_CHUNK = re.compile(
    r"^\s*(?:data|SSND|riff|Riff size|Data Size)\s*: (\d+) \(should be (\d+)\)", re.M
)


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
