"""Which of a report's characters the fonts can show."""

import unicodedata
from collections.abc import Iterable
from functools import cache
from pathlib import Path


def bundled_folder() -> Path:
    """matplotlib's fonts, which cover the European scripts."""
    import matplotlib

    return Path(matplotlib.get_data_path()) / "fonts" / "ttf"


def not_bundled(text: str) -> set[str]:
    visible = {mark for mark in set(text) if not mark.isascii() and unicodedata.category(mark)[0] not in "CZ"}
    visible -= set(map(chr, range(0xFE00, 0xFE10)))  # these only choose a variant of the character before
    return _not_in(visible, [str(bundled_folder() / "DejaVuSans.ttf")])


def not_installed(characters: set[str]) -> set[str]:
    return _not_in(characters, _installed()) if characters else characters


def font_warning(missing: set[str]) -> str:
    scripts = sorted({unicodedata.name(mark, "UNNAMED").split()[0] for mark in missing if mark.isalpha()})
    which = f" ({', '.join(name if name == 'CJK' else name.title() for name in scripts[:4])})" if scripts else ""
    return (
        f"No font on this computer has {len(missing)} of the characters in your text{which}, so the PDF "
        "shows them as boxes. Install a font that has them, such as Noto Sans, and run again. The tables are whole."
    )


@cache
def _installed() -> list[str]:
    import typst

    return sorted({font.path for font in typst.Fonts(include_embedded_fonts=False).fonts() if font.path})


def _not_in(characters: set[str], fonts: Iterable[str]) -> set[str]:
    from matplotlib.ft2font import FT2Font

    for path in fonts:
        if not characters:
            break
        try:
            font = FT2Font(path)
        except (OSError, RuntimeError):  # a kind of font file that FreeType cannot open
            continue
        characters = {mark for mark in characters if not font.get_char_index(ord(mark))}
    return characters
