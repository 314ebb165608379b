"""A user's text in a plot: short enough to leave the data room, in a font that has its letters."""

from collections.abc import Iterable, Sequence
from itertools import takewhile

from matplotlib import font_manager, rcParams
from rich.cells import cell_len, chop_cells


def literal(text: str) -> str:
    """A user's text, safe from Matplotlib's reading of $...$ as mathematics."""
    return text.replace("$", r"\$")


def fitted(labels: Sequence[str], columns: int, lines: int) -> tuple[list[str], list[str]]:
    """`literal` labels, each wrapped into a box of characters, and the font families for them.

    A letter that no installed font has is written as its code, so that labels still differ.
    """
    plain = [label.replace(r"\$", "$") for label in labels]
    families, absent = _fonts("".join(plain))
    codes = {ord(letter): ascii(letter)[1:-1] for letter in absent}
    plain = [label.translate(codes) for label in plain]
    shown = [_boxed(label, columns, lines) for label in plain]
    for text in dict.fromkeys(shown):
        alike = [index for index, other in enumerate(shown) if other == text]
        labels = [plain[index] for index in alike]
        if len(set(labels)) > 1:
            # The cut took what told them apart, as in the paths of files.
            shared = len([*takewhile(lambda c: len(set(c)) == 1, zip(*labels, strict=False))])
            for index in alike:
                rest = "…" + plain[index][max(shared - columns // 3, 0) :]
                shown[index] = "\n".join(_wrapped(rest, columns)[:lines])
    return [*map(literal, shown)], families


def _boxed(label: str, columns: int, lines: int) -> str:
    """What does not fit is cut from the middle."""
    whole, kept = label, min(len(label) // 2, columns * lines)
    while len(rows := _wrapped(label, columns)) > lines and kept > 1:
        kept -= 1
        label = f"{whole[:kept]}…{whole[-kept:]}"
    return "\n".join(rows)


def _wrapped(label: str, columns: int) -> list[str]:
    """Unlike `textwrap`, it counts a Chinese letter as two columns."""
    rows: list[str] = []
    for word in label.split():
        if rows and cell_len(joined := f"{rows[-1]} {word}") <= columns:
            rows[-1] = joined
        elif rows and cell_len(word) > columns:
            rows[-1:] = chop_cells(joined, columns)
        else:
            rows += chop_cells(word, columns)
    return rows


def _fonts(text: str) -> tuple[list[str], set[str]]:
    """The usual families and any others that `text` needs, and the letters that none has."""
    families = list(rcParams["font.family"])
    absent = {c for c in text if not c.isspace() and not (c.isascii() and c.isprintable())}
    for family in [*families, *_installed()] if absent else []:
        if found := _drawable(family, absent):
            families += [] if family in families else [family]
            if not (absent := absent - found):
                break
    return families, absent


def _installed() -> list[str]:
    fonts = font_manager.fontManager.ttflist
    # "Last Resort" has a box for every letter, and TeX's fonts have others in their places.
    names = {f.name for f in fonts if (f.style, f.weight) == ("normal", 400)}
    names = {name for name in names if not name.lstrip(".").startswith(("Last", "cm"))}
    return sorted(names, key=lambda name: ("Sans" not in name, name))


def _drawable(family: str, letters: Iterable[str]) -> set[str]:
    try:
        wanted = font_manager.FontProperties(family=[family])
        font = font_manager.get_font(font_manager.findfont(wanted, fallback_to_default=False))
    except (OSError, RuntimeError, ValueError):
        return set()
    return {c for c in letters if c.isprintable() and font.get_char_index(ord(c))}
