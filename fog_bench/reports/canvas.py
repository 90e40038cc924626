"""Figures at the size at which a journal prints them, with room made for their words."""

import contextlib
import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from fog_env.files import replacing

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.16
LARGE, SMALL = 8, 7  # These are in points.
LINE_INCHES = 1.3 * SMALL / 72
_MARGIN_INCHES = 0.06
_HANDLE_INCHES = 0.48  # This is a legend's sample, with the space around it.
_STYLE: dict[str, Any] = {
    "font.size": LARGE,
    "axes.titlesize": LARGE,
    "xtick.labelsize": SMALL,
    "ytick.labelsize": SMALL,
    "legend.fontsize": SMALL,
    "legend.frameon": False,
    "legend.handlelength": 1.2,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "hatch.linewidth": 0.6,
    "pdf.fonttype": 42,  # This is TrueType, as publishers refuse the default, Type 3.
    "ps.fonttype": 42,
    "svg.fonttype": "none",  # The browser has the fonts for any name.
}

Legend = Sequence[tuple[Artist, str]]


@contextlib.contextmanager
def print_style() -> Iterator[None]:
    """Draw and save within this. It sets aside a user's own style, which could hand names to TeX."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class PrintFigure(Figure):
    """A figure that keeps its style when the user saves it, and that Jupyter shows without pyplot."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with print_style():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=130)
        return image.getvalue()


@cache
def inches_of(text: str, points: float = SMALL) -> float:
    font = FontProperties(size=points)
    lines = text.split("\n")
    return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines) / 72


def wrapped(text: str, inches: float, points: float = SMALL) -> str:
    """Text for matplotlib, in lines that break only at a space or after a path's slash.

    A single word that is too long keeps both its ends.
    """
    lines = [""]
    for word in re.findall(r"[^ /]*/+ *|[^ /]+ *", text):
        keep, whole = 100, word
        while inches_of(word.rstrip(), points) > inches and keep > 3:
            keep = min(keep - 1, len(whole) // 2 - 1)
            word = f"{whole[:keep]}…{whole[-keep:]}"
        if lines[-1] and inches_of((lines[-1] + word).rstrip(), points) > inches:
            lines.append("")
        lines[-1] += word
    return "\n".join(line.rstrip() for line in lines).replace("$", r"\$")  # A dollar would begin mathematics.


def line_count(text: str) -> int:
    return text.count("\n") + 1 if text else 0


def new_figure(
    width: float, height: float, title: str = "", legend: Legend = (), caption: str = ""
) -> Figure:
    """A figure with `height` inches for its plots, between a title and a legend above and a caption below."""
    room = width - 2 * _MARGIN_INCHES
    title, caption = wrapped(title, room, LARGE), wrapped(caption, room)
    title_height = line_count(title) * LINE_INCHES * LARGE / SMALL + _MARGIN_INCHES
    below = line_count(caption) * LINE_INCHES + (_MARGIN_INCHES if caption else 0.0)
    total = title_height + legend_inches(legend, room) + height + below
    figure = PrintFigure((width, total))
    figure.set_layout_engine("constrained", rect=(0, below / total, 1, height / total))
    edge = _MARGIN_INCHES / total
    figure.text(0.5, 1 - edge, title, ha="center", va="top")
    figure.text(_MARGIN_INCHES / width, edge, caption, fontsize=SMALL, color="0.25", va="bottom")
    if legend:
        add_legend(figure, legend, room, loc="upper center", bbox_to_anchor=(0.5, 1 - title_height / total))
    return figure


def add_legend(owner: Figure | Axes, legend: Legend, room: float, **place: Any) -> None:
    labels, columns, _ = _fit_legend(legend, room)
    drawn = owner.legend(
        [handle for handle, _ in legend],
        ["-"] * len(labels),  # Matplotlib would drop a label that begins with an underscore.
        ncols=columns,
        borderaxespad=0,
        handlelength=3,
        labelspacing=0.35,
        **place,
    )
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)


def legend_inches(legend: Legend, room: float) -> float:
    return _fit_legend(legend, room)[2]


def _fit_legend(legend: Legend, room: float) -> tuple[list[str], int, float]:
    """Its labels, the most columns that fit in `room` inches, and the height that they take."""
    labels = [wrapped(label, room - _HANDLE_INCHES) for _, label in legend]
    widths = [inches_of(label) + _HANDLE_INCHES for label in labels]
    for columns in range(len(labels), 0, -1):
        short, longer = divmod(len(labels), columns)  # The longer columns come first.
        starts = [column * short + min(column, longer) for column in range(columns + 1)]
        spans = list(map(slice, starts, starts[1:]))
        if columns == 1 or sum(max(widths[span]) for span in spans) <= room:
            lines = max(sum(map(line_count, labels[span])) for span in spans)
            return labels, columns, (lines + 0.15 * math.ceil(len(labels) / columns) + 0.6) * LINE_INCHES
    return labels, 0, 0.0


def save_png(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=200)


def save_pdf(figures: Iterable[Figure], path: Path) -> None:
    """A page for each figure."""
    with replacing(path) as scratch, PdfPages(scratch) as pages:
        for figure in figures:
            pages.savefig(figure)
            figure.set_layout_engine(None)  # Laying out is half the work of saving it again.
