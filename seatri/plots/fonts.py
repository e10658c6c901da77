"""Fonts for the letters that matplotlib's own font lacks, such as those of Chinese and Japanese names."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.text import Text

from seatri.notices import Log

log = Log(__name__)

# These words in a file's name mark a font that would not match the rest of a figure.
_UNUSUAL_STYLES = ("bold", "italic", "oblique", "light", "thin", "black", "serif", "mono")
_PLACEHOLDERS = "lastresort"  # This font has a mere box for every letter.


def make_legible(texts: Iterable[Text]) -> None:
    """Give each text the installed fonts that it needs. A letter that no font has becomes its code."""
    for text in texts:
        if text.get_text().isascii():
            continue
        usual = _letters_of(font_manager.findfont(text.get_fontproperties()))
        lacking = frozenset(each for each in text.get_text() if ord(each) not in usual and each != "\n")
        if not lacking:
            continue
        families, unknown = _families_for(lacking)
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
        if unknown:
            log.warning(
                "No installed font has some letters of a name, so the figures show their Unicode numbers. "
                "Install one, such as Noto Sans CJK, or give the name in Latin letters."
            )
            text.set_text(text.get_text().translate({ord(each): f"[{ord(each):X}]" for each in unknown}))


def _families_for(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Return installed families that together have these letters, and the letters that none has."""
    families, paths = [], _installed_fonts()
    while letters and paths:
        # A name should be set in one font if any has all its letters.
        best = max(paths, key=lambda path: sum(ord(each) in _letters_of(path) for each in letters))
        found = {each for each in letters if ord(each) in _letters_of(best)}
        if not found:
            break
        families.append(_registered_family(best))
        letters -= found
    return families, letters


@cache
def _installed_fonts() -> list[str]:
    """Return the files of the system's fonts, with the plainest first.

    The system is asked anew, since matplotlib's own list lacks the fonts installed after its first run.
    """
    names = {path: Path(path).name.lower() for path in font_manager.findSystemFonts()}
    paths = [path for path, name in names.items() if _PLACEHOLDERS not in name]
    return sorted(paths, key=lambda path: (sum(word in names[path] for word in _UNUSUAL_STYLES), path))


@cache
def _letters_of(path: str) -> frozenset[int]:
    """Return the code points that a font can draw. A damaged font, or one of bitmaps, has none."""
    with suppress(OSError, RuntimeError):
        if (font := font_manager.get_font(path)).scalable:
            return frozenset(font.get_charmap())
    return frozenset()


@cache
def _registered_family(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return font_manager.get_font(path).family_name
