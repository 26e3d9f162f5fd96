"""One look for every figure, and one way to save it."""

import io
import zlib
from collections.abc import Iterable, Iterator, Sequence
from colorsys import hsv_to_rgb
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure, FigureBase
from matplotlib.text import Text

from ppfcore.channels import SBS96
from ppfcore.storage import atomic, read_table

PAGE_WIDTH = 7.2  # inches: two journal columns
BLUE, RED, ORANGE, GREY, PALE = "#2166ac", "#b2182b", "#e08214", "#6e6e6e", "#e4e4e4"
SUBSTITUTION_COLOURS = SBS96.colours
_COLOURS = read_table(Path(__file__).with_name("colours.tsv"))["colour"]

_SETTINGS = {
    "font.size": 7,
    "axes.titlesize": 7.5,
    "axes.labelsize": 7,
    "figure.labelsize": 7,
    "figure.titlesize": 8,
    "xtick.labelsize": 6,
    "ytick.labelsize": 6,
    "xtick.major.size": 2,
    "ytick.major.size": 2,
    "xtick.major.width": 0.5,
    "ytick.major.width": 0.5,
    "xtick.minor.size": 1,
    "ytick.minor.size": 1,
    "legend.fontsize": 6,
    "legend.title_fontsize": 6.5,
    "legend.frameon": False,
    "legend.handlelength": 1.2,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 0.9,
    "legend.labelspacing": 0.3,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.5,
    "lines.linewidth": 0.8,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS):  # type: ignore[arg-type]
        yield


class _Page(Figure):
    """A figure that a notebook shows by itself, without pyplot."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


def page(height: float, width: float = PAGE_WIDTH) -> Any:
    # The renderer cannot make a picture over 65,000 pixels high.
    return _Page(figsize=(width, min(height, 150)), layout="constrained")


def colours(names: Iterable[str]) -> dict[str, str]:
    """Each signature's colour, which depends on its name alone. Those of one process come together."""
    names = list(names)
    known = {name: colour for name, colour in _COLOURS.items() if name in names}
    return known | {name: _colour_of_name(name) for name in names if name not in known}


def _colour_of_name(name: str) -> str:
    """Names that differ only in a last number, as discovered signatures do, lie far apart on the colour wheel."""
    stem = name.rstrip("0123456789")
    step = zlib.crc32(stem.encode()) % 1000 + int(name[len(stem) :] or 0)
    return to_hex(hsv_to_rgb(step * 0.382 % 1, (0.65, 0.4, 0.8)[step % 3], (0.78, 0.93, 0.52)[step % 3]))


def note_page(text: str) -> Figure:
    """A figure that says why there is nothing to draw."""
    figure = page(0.6, 3.5)
    figure.text(0.5, 0.5, text, ha="center")
    return figure


def letter(panel: Axes | FigureBase, text: str) -> None:
    if isinstance(panel, Axes):
        panel.set_title(text, loc="left", fontweight="bold", fontsize=9)
    else:
        panel.suptitle(text, x=0.005, ha="left", fontweight="bold", fontsize=9)


def finish(figure: Figure, label: str | None = None) -> Figure:
    """Mark the figure with the study's label, and keep a `$` in a user's name from being read as mathematics."""
    if label:
        figure.text(0.998, 0.002, label, ha="right", va="bottom", color=RED, fontsize=6.5, style="italic")
        margin = 0.13 / figure.get_figheight()
        figure.get_layout_engine().set(rect=(0, margin, 1, 1 - margin))  # type: ignore[union-attr, call-arg]
    for text in figure.findobj(Text):
        if "$" in text.get_text() and "mathdefault" not in text.get_text():
            text.set_parse_math(False)
    return figure


def save(figure: Figure, paths: Sequence[str | Path], label: str | None = None) -> None:
    finish(figure, label)
    # Laid out once for all formats. With any engine left in place, saving would draw the figure twice.
    if engine := figure.get_layout_engine():
        figure.set_dpi(dpi if (dpi := mpl.rcParams["savefig.dpi"]) != "figure" else figure.dpi)
        engine.execute(figure)
        figure.set_layout_engine(None)
    for path in paths:
        with atomic(path) as partial:
            figure.savefig(partial, metadata={"CreationDate": None} if partial.suffix == ".pdf" else None)
