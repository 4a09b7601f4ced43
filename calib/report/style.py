"""The look shared by every figure, and saving one."""

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure

from calib import units
from calib.errors import choose
from calib.models.declaration import Model
from calib.quantities import QUANTITIES, Floats

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, VERMILLION, GREEN, PURPLE, ORANGE, SKY = PALETTE = (
    *("#0072B2", "#D55E00", "#009E73"),
    *("#CC79A7", "#E69F00", "#56B4E9"),
)
FORMATS = ("png", "svg", "pdf")
PAGE_WIDTH = 7.2  # Inches: two journal columns.
MANY_POINTS = 2000  # More than this are rasterised, to keep vector files small.
_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 5),
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "calib",
    "text.usetex": False,
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def as_text(label: str, width: int = 60) -> str:
    """A user's words, shortened and kept from being typeset as mathematics."""
    words = "".join(letter if letter.isprintable() or letter == "\xa0" else " " for letter in label)
    return "\n".join(textwrap.wrap(words, width, max_lines=3, placeholder="…")).replace("$", r"\$")


def spans_decades(values: Floats, name: str) -> bool:
    return name != "phi" and bool(0 < 300 * values.min() < values.max())


def axis_of(name: str, model: Model) -> tuple[str, units.Unit]:
    """An axis label with its unit, and the conversion from stored values."""
    if name in model.columns and not (name == model.response and model.is_ratio):
        return as_text(
            f"{name} [{model.columns[name]}]" if model.columns[name] else name
        ), units.Unit()
    quantity = QUANTITIES[name]
    return (
        f"{quantity.meaning.capitalize()} [{units.pretty(quantity.shown) or '–'}]",
        units.shown_unit(name),
    )


def encode(figure: Figure, file_format: str, dpi: int = 300) -> bytes:
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format=choose(file_format, FORMATS, "A figure's format"), dpi=dpi)
    return buffer.getvalue()
