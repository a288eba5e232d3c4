"""What all figures share. Series differ in marker and line too, so they survive grey print."""

from __future__ import annotations

import io
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from mcengine.base import files, quiet
from mcengine.base.errors import InputError
from mcengine.base.words import printable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, without the yellow that vanishes on white.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9")
_MARKERS = "os^Dv<>PX*"
_LINES = ("-", "--", "-.", ":")
HATCHES = ("", "///", "...", "\\\\\\", "xxx", "---", "+++", "ooo")
_FILE_TYPES = ("png", "svg", "pdf")
Look: TypeAlias = dict[str, Any]  # Matplotlib's keyword arguments
CROSS: Look = {"marker": "x", "markersize": 11, "markeredgewidth": 1.4, "linestyle": ""}
GUIDE: Look = {"color": "0.35", "linewidth": 0.8, "zorder": 1}


def style(index: int, markers: bool = True, **further: object) -> Look:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)] if markers else "",
        "linestyle": _LINES[index % len(_LINES)],
        "markersize": 4,
        "linewidth": 1.3,
        **further,
    }


def literal(text: str) -> str:
    """Matplotlib reads $...$ as mathematics, and hides a label that begins with _."""
    return ("\u200a" if text.startswith("_") else "") + printable(text).replace("$", r"\$")


def blank(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def tidied(axes: Axes) -> Axes:
    """With light grid lines, and no frame above or on the right."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=8.5)
    return axes


def panels(count: int, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure with one row of panels."""
    figure = blank(max(3.5 * count, 6.5), 3.8)
    return figure, [tidied(axes) for axes in figure.subplots(1, count, squeeze=False, **shared)[0]]


def legend(figure: Figure, settings: str = "") -> None:
    """One for the whole figure, below it, under any settings that all its panels share."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        fitting = figure.get_figwidth() / (0.8 + 0.07 * max(map(len, entries)))
        made = figure.legend(
            entries.values(),
            entries,
            loc="outside lower center",
            ncols=max(int(fitting), 1),
            frameon=False,
            fontsize=9,
            handlelength=3,
            title=textwrap.fill(literal(settings), int(16 * figure.get_figwidth())) or None,
            title_fontsize=7.5,
        )
        made.get_title().set(color="0.35", multialignment="center")


def as_bytes(figure: Figure, file_type: str) -> bytes:
    image = io.BytesIO()
    undated = {"png": {"Software": None}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with quiet.ignoring("Glyph"):
        figure.savefig(image, format=file_type, dpi=128, metadata=undated[file_type])
    return image.getvalue()


def file_type(path: Path) -> str:
    suffix = path.suffix.casefold().lstrip(".")
    if suffix not in _FILE_TYPES:
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf.")
    files.check_folder(path)
    return suffix


def save(figure: Figure, path: Path) -> None:
    files.write_whole(path, as_bytes(figure, file_type(path)))
