"""Finds installed fonts for the letters of people's names that matplotlib's own font lacks."""

from functools import cache

from matplotlib import font_manager


def _covered(path: str, letters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}


@cache
def fonts_for(text: str) -> tuple[list[str], str]:
    """The font families to fall back on, and the letters that no installed font has."""
    missing = {letter for letter in text if not letter.isascii() and letter.isprintable()}
    missing -= _covered(font_manager.findfont("DejaVu Sans"), missing) if missing else set()
    families = []
    for entry in font_manager.fontManager.ttflist:
        # The last resort has a box for every letter.
        if (
            missing
            and "Last Resort" not in entry.name
            and (found := _covered(entry.fname, missing))
        ):
            families.append(entry.name)
            missing -= found
    return families, "".join(sorted(missing))
