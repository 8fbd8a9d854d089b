"""One look for every figure. Colours are from Okabe and Ito's colour-blind-safe palette."""

import itertools
import logging
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import ScalarFormatter

from rmab._support.errors import RmabWarning
from rmab._support.output import atomic
from rmab.policies.registry import POLICIES

SERIES_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#4d4d4d"]
ACTIVE, PASSIVE, VIOLATION, INK = "#8fbfe0", "#f1f1f1", "#D55E00", "#1a1a1a"
WIDTH = 6.5
"""Inches: a journal's text width."""

_OWN_COLOURS = "#332288", "#999933", "#AA4499", "#44AA99", "#661100"
"""For users' own policies, from Paul Tol's colour-blind-safe palette."""

_SPARE_FONTS = (
    "DejaVu Sans",
    "Noto Sans CJK JP",
    "WenQuanYi Micro Hei",
    "Droid Sans Fallback",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Nirmala UI",
)
"""For characters that the chosen font lacks, such as Chinese, on Linux, macOS and Windows."""

# Matplotlib would tell of each spare font that has no bold face, even if it is not used.
logging.getLogger("matplotlib.font_manager").addFilter(
    lambda record: not any(f"for {font}, now" in record.getMessage() for font in _SPARE_FONTS)
)

_PLAIN_TEXT: dict[Any, Any] = {
    "text.parse_math": False,  # a label such as $x$ is text
    "axes.formatter.use_mathtext": False,  # so ticks cannot be written as formulas
}
_SETTINGS: dict[Any, Any] = {
    "font.size": 10.5,
    "axes.titlesize": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "pdf.fonttype": 42,
    "text.usetex": False,
}
_PAPER_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.labelsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.borderpad": 0.1,
    "legend.borderaxespad": 0.2,
    "legend.labelspacing": 0.3,
    "savefig.bbox": "standard",
}


@contextmanager
def canvas(
    paths: Iterable[Path], height: float, dpi: int = 200, width: float = WIDTH
) -> Iterator[Figure]:
    """Yield an empty figure, and then save it to each path, in the format of its suffix."""
    with house_style():
        figure = Figure((width, height), dpi, layout="constrained")
        yield figure
        save_figure(figure, paths, dpi)


@contextmanager
def house_style(for_paper: bool = False) -> Iterator[None]:
    """The settings under which our own figures are made and saved."""
    settings = _SETTINGS | _PAPER_SETTINGS if for_paper else _SETTINGS
    with mpl.rc_context(settings | _text_settings()), _reporting_boxes():
        yield


def save_figure(figure: Figure, paths: Iterable[Path], dpi: int) -> None:
    """Write the figure to each path, in the format of its suffix."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)  # or else each save would draw it twice
    for path in paths:
        kind = path.suffix[1:].lower()
        with atomic(path) as scratch:
            undated = {"CreationDate": None} if kind == "pdf" else None
            figure.savefig(scratch, format=kind, dpi=dpi, metadata=undated)


def _text_settings() -> dict[Any, Any]:
    installed = fontManager.get_font_names()
    spare = [font for font in _SPARE_FONTS if font in installed]
    return _PLAIN_TEXT | {"font.family": [*mpl.rcParams["font.family"], *spare]}


@contextmanager
def _reporting_boxes() -> Iterator[None]:
    """Turn Matplotlib's warning for each character that no font has into one for the figure."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing from")
        warnings.filterwarnings("ignore", "cmr10 font should ideally")  # a spare has its minus
        yield
    missing = set()
    for warning in caught:
        if glyph := re.match(r"Glyph (\d+) ", str(warning.message)):
            missing.add(chr(int(glyph[1])))
        else:
            warnings.warn(warning.message, stacklevel=2)
    if missing:
        warnings.warn(
            f"the figure shows boxes for {''.join(sorted(missing))[:20]!r}, which its fonts lack; "
            "install one that has them, name it as font.family in a file matplotlibrc, and delete "
            f"the font lists in {mpl.get_cachedir()}",
            RmabWarning,
            stacklevel=2,
        )


@contextmanager
def drawing_on(ax: Axes | None) -> Iterator[Axes]:
    """Yield the user's axes, or new ones from pyplot. Labels that are set on them stay text."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").subplots()
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useMathText(False)
    with mpl.rc_context(_text_settings()):
        yield ax


def headline(figure: Figure, finding: str, setting: str) -> None:
    """The finding in bold, over a line that says what is shown."""
    columns = figure.get_figwidth() / WIDTH
    top = textwrap.fill(finding, int(64 * columns))
    below = textwrap.fill(setting, int(88 * columns))
    height, used = figure.get_figheight(), 0.06
    for text, size, weight, colour in ((top, 11.5, "bold", INK), (below, 9.5, "normal", "#555")):
        figure.text(0.01, 1 - used / height, text, size=size, weight=weight, color=colour, va="top")
        used += (text.count("\n") + 1) * size / 72 * 1.25 + 0.03
    figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - used / height))


def policy_colours(policies: Iterable[str]) -> dict[str, str]:
    """The colour of each. A built-in policy has its own, and users' take theirs in turn."""
    spare = itertools.cycle(_OWN_COLOURS)
    return {
        name: POLICIES[name].colour if name in POLICIES else next(spare)
        for name in dict.fromkeys(policies)
    }


def spare_colours(taken: Iterable[str]) -> list[str]:
    """Colours for further series, the most distinct first."""
    used = set(taken)
    more = "#117733", "#DDCC77", "#CC6677", "#882255", "#88CCEE"
    return [colour for colour in (*SERIES_COLOURS, *_OWN_COLOURS, *more) if colour not in used]


def criterion_words(discount: float) -> str:
    """What a figure of indices calls its criterion."""
    return "average reward" if discount == 1 else f"discount {discount}"


def clipped(label: str, most: int = 24) -> str:
    """A user's label, short enough for an axis."""
    label = " ".join(label.split())
    return label if len(label) <= most else label[: most - 1] + "…"


def wrapped(label: str, width: int) -> str:
    """A longer label, on at most three lines."""
    return textwrap.fill(label, width, max_lines=3, placeholder="…")


def both_formats(stem: Path) -> list[Path]:
    return [stem.with_name(f"{stem.name}.{kind}") for kind in ("png", "pdf")]
