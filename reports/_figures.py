"""The house style of every figure, drawn without pyplot so that a user's own plots are left alone."""

import io
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogFormatter, LogLocator, MaxNLocator, NullFormatter

# Told apart by readers with any common colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#1f5fa6", "#e08a1e", "#1b8a78", "#b8362f", "#7659a6", "#7a8594"
INK = "#1c2530"

HALF_WIDTH = (5.6, 3.6)  # inches: two stand side by side on a page, and one is legible on a phone
FULL_WIDTH = (10.0, 3.8)

_STYLE: Any = {
    "text.parse_math": False,  # a trade may be called "$5m put $"
    "font.size": 10.5,
    "text.color": INK,
    "axes.edgecolor": "#b6bec9",
    "axes.labelcolor": "#47525f",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, GREY]),
    "grid.color": "#e8ebef",
    "xtick.color": "#b6bec9",
    "ytick.color": "#b6bec9",
    "xtick.labelcolor": "#47525f",
    "ytick.labelcolor": "#47525f",
    "lines.linewidth": 1.8,
    "lines.markersize": 5,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "figure.figsize": HALF_WIDTH,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 170,
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

Arguments = ParamSpec("Arguments")


def chart(draw: Callable[Arguments, Figure]) -> Callable[Arguments, bytes]:
    """Turn a function that builds a `Figure` into one that returns it as a PNG in the house style."""

    @wraps(draw)
    def render(*args: Arguments.args, **kwargs: Arguments.kwargs) -> bytes:
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            # A name in a script that the font lacks is still spelt out in the page's tables.
            warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from")
            figure = draw(*args, **kwargs)
            for axes in figure.axes:
                _label_log_axis_in_plain_text(axes.xaxis)
                _label_log_axis_in_plain_text(axes.yaxis)
            png = io.BytesIO()
            figure.savefig(png, format="png", metadata={"Software": None})
        return png.getvalue()

    return render


def new_axes(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure()
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(short_amount))
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    return figure, axes


def short_amount(value: float, _position: int | None = None) -> str:
    """1,250,000 as "1.25m". Serves as a tick formatter."""
    for unit, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= unit:
            return f"{value / unit:.4g}{suffix}".replace("-", "\N{MINUS SIGN}")
    return f"{value + 0.0:.4g}".replace("-", "\N{MINUS SIGN}")


def rough_amount(value: float) -> str:
    """To three figures."""
    return short_amount(float(f"{value:.3g}"))


def short_label(name: object, width: int = 24) -> str:
    """A user's name on one line, cut in the middle so that it cannot squeeze the plot away."""
    text = " ".join(str(name).split())
    half = (width - 1) // 2
    return text if len(text) <= width else f"{text[:half]}…{text[-half:]}"


def _label_log_axis_in_plain_text(axis: Axis) -> None:
    # Matplotlib writes log labels in mathtext, which the style turns off.
    if isinstance(axis.get_major_formatter(), LogFormatter):
        axis.set_major_formatter(FuncFormatter(_power_of_ten))
        low, high = sorted(axis.get_view_interval())
        if axis.get_scale() == "log" and high < 30 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    if isinstance(axis.get_minor_formatter(), LogFormatter):
        axis.set_minor_formatter(NullFormatter())


def _power_of_ten(value: float, _position: int) -> str:
    if value == 0 or 1e-3 <= abs(value) <= 1e4:
        return f"{value:,g}"
    exponent = int(np.floor(np.log10(abs(value)) + 1e-9))
    leading = f"{value / 10.0**exponent:.3g}"
    power = "10" + str(exponent).translate(_SUPERSCRIPTS)
    return power if leading == "1" else f"{leading}\N{MULTIPLICATION SIGN}{power}"
