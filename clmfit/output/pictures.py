"""Pictures of results. They need matplotlib, which is imported only when one is drawn."""

import io
import os
import re
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import PurePath
from typing import Any

from clmfit.errors import InputError, Notice
from clmfit.extras import require
from clmfit.output.files import Path, write_atomically
from clmfit.quoting import quote

_DRAWING = threading.RLock()  # the style and the filters of warnings belong to the whole process
_STYLE = {
    "text.parse_math": False,  # labels are the user's text
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9.5,
    "legend.frameon": False,
    "svg.fonttype": "none",
}


def plot_format(path: Path) -> str:
    """Return the format that the path asks for, if it can be drawn here."""
    kind = PurePath(path).suffix.lower().removeprefix(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"--plot cannot write '{os.fsdecode(path)}'. Give a name that ends in .png, .svg or .pdf.")
    require("matplotlib", "plot", "--plot")
    return kind


def save_plot(draw: Callable[[], Any], path: Path) -> list[Notice]:
    """Draw with the usual font, and again with others if that lacks some characters. SVG leaves fonts to its viewer."""
    kind = plot_format(path)
    picture, missing = _render(draw, kind, {})
    if missing and (fonts := _fonts_for(missing)):
        picture, missing = _render(draw, kind, {"font.family": ["sans-serif", *fonts]})
    write_atomically(path, [picture])
    if not missing or kind == "svg":
        return []
    message = (
        f"No installed font has the characters {quote(''.join(sorted(missing)))}, so the plot shows boxes for them. "
        "Install a font that has them, such as one of the Noto family, or give --plot a name that ends in .svg."
    )
    return [Notice("missing_glyphs", message)]


def svg_of(draw: Callable[[], Any], salt: str) -> str:
    """Return a picture to put in a page. Each `salt` gives its parts their own identifiers, the same in every run."""
    picture, _ = _render(draw, "svg", {"svg.hashsalt": salt}, bbox_inches="tight", metadata={"Date": None})
    return picture.decode()


def _render(draw: Callable[[], Any], kind: str, style: dict[str, Any], **saving: Any) -> tuple[bytes, set[str]]:
    """Return the picture, and the characters that could not be drawn."""
    from matplotlib import rc_context

    picture = io.BytesIO()
    with _DRAWING, rc_context(_STYLE | style), warnings.catch_warnings(record=True) as caught:  # type: ignore[arg-type, unused-ignore]
        warnings.simplefilter("always", UserWarning)
        draw().savefig(picture, format=kind, dpi=140, **saving)
    codes = (re.match(r"Glyph (\d+) ", str(warning.message)) for warning in caught)
    return picture.getvalue(), {chr(int(code[1])) for code in codes if code}


def _fonts_for(characters: set[str]) -> list[str]:
    """Search the system afresh: matplotlib's own list lacks a font that was installed on this warning's advice."""
    from matplotlib import font_manager

    names: list[str] = []
    for path in sorted(font_manager.findSystemFonts(), key=lambda path: ("Regular" not in path, path)):
        with suppress(OSError, RuntimeError, ValueError):
            font = font_manager.get_font(path)
            if font.scalable and (found := {c for c in characters if font.get_char_index(ord(c))}):
                font_manager.fontManager.addfont(path)
                names.append(font.family_name)
                characters = characters - found
        if not characters:
            break
    return names
