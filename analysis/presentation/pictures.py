"""Drawing a Chart with Matplotlib, as SVG or PNG, for downloads, reports and notebooks."""

import io
import textwrap
import threading
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from .chart import Chart, Series

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

TYPES = {"svg": "image/svg+xml", "png": "image/png"}
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""
SYMBOLS = "osD^X*"
INK = "#22261f"
QUIET = "#5a6055"
RULE = "#dedacd"
WIDTH_INCHES = 6.5
_STYLE: Any = {
    # A dollar sign in a user's name for a group is not mathematics.
    "text.parse_math": False,
    "svg.fonttype": "none",
    # So that the same chart gives the same file.
    "svg.hashsalt": "owlsite",
    "font.size": 9,
    "axes.edgecolor": RULE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.labelcolor": QUIET,
    "axes.axisbelow": True,
    "xtick.color": QUIET,
    "ytick.color": QUIET,
    "text.color": INK,
    "grid.color": RULE,
    "legend.frameon": False,
}
_ONE_AT_A_TIME = threading.Lock()
"""Matplotlib's style and fonts are shared by all threads."""

Legend = list[tuple["Artist", str]]


def printable(text: Any) -> str:
    """Return the text with a space for each character that XML cannot hold."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in str(text))


def draw(chart: Chart, kind: str, footer: str = "") -> bytes:
    """Return the chart as a file of a kind in TYPES. With a `footer`, it stands alone and has its title too."""
    import matplotlib
    from matplotlib.figure import Figure

    footer_lines = textwrap.wrap(printable(footer), 115)[:12]
    height = _plot_height(chart)
    if footer:
        height += 0.4 + 0.13 * len(footer_lines)

    file = io.BytesIO()
    with _ONE_AT_A_TIME, matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        figure = Figure((WIDTH_INCHES, height), layout="constrained")
        _draw_plot(figure.subplots(), chart)
        if footer:
            figure.suptitle(textwrap.fill(printable(chart.caption), 80), x=0.01, ha="left", fontsize=10)
            figure.supxlabel("\n".join(footer_lines), x=0.01, ha="left", fontsize=7, color=QUIET)
        metadata = {"Date": None} if kind == "svg" else None
        figure.savefig(file, format=kind, dpi=170, metadata=metadata)
    return file.getvalue()


def _plot_height(chart: Chart) -> float:
    """In inches. A chart of categories grows with their number."""
    if chart.is_discrete and chart.series and chart.series[0].x:
        return 0.9 + 0.26 * len(chart.series[0].x)
    return 2.7


def _draw_plot(axes: "Axes", chart: Chart) -> None:
    from matplotlib.ticker import PercentFormatter

    # Categories go down the side, where long names have room, so their values run across.
    value_axis: Any
    set_limits: Any
    draw_reference: Any
    if chart.is_discrete:
        legend = _draw_categories(axes, chart)
        value_axis, set_limits, draw_reference = axes.xaxis, axes.set_xlim, axes.axvline
    else:
        legend = _draw_lines(axes, chart) + _draw_events(axes, chart)
        value_axis, set_limits, draw_reference = axes.yaxis, axes.set_ylim, axes.axhline

    value_axis.set_label_text(printable(chart.unit))
    value_axis.grid(True)
    if chart.reference is not None:
        draw_reference(chart.reference, color=QUIET, linewidth=0.8, linestyle="--")
    if chart.is_share:
        value_axis.set_major_formatter(PercentFormatter(1))
    if not chart.is_free and not chart.is_close:
        set_limits(0, 1.02 if chart.is_share else None)
    if legend:
        _draw_legend(axes, legend)


def _values(series: Series) -> Any:
    """Return the estimates, lower limits and upper limits as three rows, with NaN for a gap."""
    return np.array([series.estimate, series.lower, series.upper], dtype=float)


def _draw_categories(axes: "Axes", chart: Chart) -> Legend:
    categories = list(dict.fromkeys(x for series in chart.series for x in series.x))
    legend: Legend = []
    for number, series in enumerate(chart.series):
        estimate, lower, upper = _values(series)
        # Several series are spread a little around each category's line.
        offset = (number - (len(chart.series) - 1) / 2) / 7
        places = [categories.index(x) + offset for x in series.x]
        axes.hlines(places, lower, upper, color=COLOURS[number])
        (points,) = axes.plot(estimate, places, SYMBOLS[number], color=COLOURS[number], markersize=4)
        legend.append((points, series.name))
    axes.set_yticks(range(len(categories)), [printable(name)[:45] for name in categories])
    axes.set_ylim(len(categories) - 0.5, -0.5)
    return legend if len(legend) > 1 else []


def _draw_lines(axes: "Axes", chart: Chart) -> Legend:
    from matplotlib.ticker import MaxNLocator

    legend: Legend = []
    for number, series in enumerate(chart.series):
        line = _draw_series(axes, chart, series, number)
        legend.append((line, series.name if len(chart.series) > 1 else "estimated"))
    if chart.counted:
        (line,) = axes.plot(chart.counted.x, chart.counted.y, "o", color=QUIET, fillstyle="none", markersize=4.5)
        legend.append((line, chart.counted.name))
    if chart.yearly:
        (line,) = axes.plot(chart.yearly.x, chart.yearly.y, "--", color=COLOURS[1], linewidth=1.2)
        legend.append((line, chart.yearly.name))
    for true_line in chart.truth or ():
        axes.plot(true_line.x, true_line.y, ":", color=INK, linewidth=1)

    if not chart.is_curve:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_xlabel("" if chart.axis == "year" else printable(chart.axis))
    return legend if len(legend) > 1 else []


def _draw_series(axes: "Axes", chart: Chart, series: Series, number: int) -> "Artist":
    colour = COLOURS[number]
    if chart.is_cloud:
        return axes.plot(series.x, series.estimate, ".", color=colour, alpha=0.6)[0]

    x = np.array(series.x)
    estimate, lower, upper = _values(series)
    axes.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0)
    # A point between two gaps has a band of no width, so its interval is drawn as a whisker.
    is_known = np.pad(~np.isnan(lower), 1)
    is_alone = is_known[1:-1] & ~is_known[:-2] & ~is_known[2:]
    axes.vlines(x[is_alone], lower[is_alone], upper[is_alone], color=colour, alpha=0.6)
    marker = "" if chart.is_curve else SYMBOLS[number]
    return axes.plot(x, estimate, color=colour, marker=marker, markersize=3.5)[0]


def _draw_events(axes: "Axes", chart: Chart) -> Legend:
    """A wildfire is a band, and a harvest or treatment a small mark on the axis."""
    marks: dict[str, Artist] = {}
    for year, kind in chart.events or ():
        if kind == "fire":
            marks["wildfire"] = axes.axvline(year, color=COLOURS[1], alpha=0.25, linewidth=6, zorder=0)
        else:
            on_axis = axes.get_xaxis_transform()
            (marks["harvest or treatment"],) = axes.plot(year, 0.015, "^", color=QUIET, markersize=3, transform=on_axis)
    return [(mark, name) for name, mark in marks.items()]


def _draw_legend(axes: "Axes", legend: Legend) -> None:
    # Matplotlib leaves out a name that starts with an underscore, so each starts with a space.
    names = [f" {printable(name)[:40]}" for _, name in legend]
    axes.legend(
        [artist for artist, _ in legend],
        names,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=4,
        borderaxespad=0.1,
        columnspacing=1,
        handletextpad=0.2,
    )
