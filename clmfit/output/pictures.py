"""Pictures of results. They need matplotlib, which is imported only when one is drawn."""

import io
import os
import warnings
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

from clmfit.errors import InputError
from clmfit.extras import require
from clmfit.output.files import Path, write_atomically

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


def save_plot(draw: Callable[[], Any], path: Path) -> None:
    kind, picture = plot_format(path), io.BytesIO()
    from matplotlib import rc_context

    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type, unused-ignore]
        warnings.simplefilter("ignore", UserWarning)  # about glyphs that the font lacks
        draw().savefig(picture, format=kind, dpi=140)
    write_atomically(path, [picture.getvalue()])
