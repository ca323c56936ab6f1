"""The style that all plots share. Only the plotting modules import matplotlib."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ccfld.text import legible

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#777777"

_STYLE = {
    "text.parse_math": False,  # a title may hold dollar signs
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#E8E8E8",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}


def label(text: str, width: int) -> str:
    """Somebody's words, cut to fit."""
    text = legible(text)
    return text if len(text) <= width else text[: width - 1] + "…"


@contextmanager
def panels(
    path: Path, title: str, note: str, heights_in: Sequence[float], *, same_x: bool = True
) -> Iterator[list[Axes]]:
    """Axes one above another, which are saved when the block ends."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(9, sum(heights_in) + 1), dpi=100, layout="constrained")
        figure.suptitle(label(title, 90), fontsize=12)
        figure.supxlabel(note, fontsize=8, color=GREY)
        grid = figure.subplots(
            len(heights_in), sharex=same_x, squeeze=False, height_ratios=heights_in
        )
        yield list(grid[:, 0])
        figure.savefig(path)


def legend(axes: Axes) -> None:
    """Above the axes, where it hides nothing."""
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0, borderpad=0.2)


def log_scale(axes: Axes) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="y", which="minor", left=False, labelleft=False)
