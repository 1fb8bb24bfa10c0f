"""Headers that do not tell the truth about their length: streamed files, and cut-off ones."""

import re
import struct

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
