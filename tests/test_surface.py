from kit import ROOT
from surface import surface


def test_all_that_was_released_is_still_there():
    now, gone = surface(), []
    for line in (ROOT / "tests/released-surface.txt").read_text("utf-8").splitlines():
        key, _, parts = line.partition(" ->")
        # A parameter that was required may have become optional.
        have = {part for each in now.get(key, ()) for part in (each, each.removesuffix("="))}
        gone += [key] if key not in now else [f"{key} {x}" for x in parts.split() if x not in have]
    assert gone == []
