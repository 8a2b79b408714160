"""The charts that static/js/charts.js draws, as SVG and PNG for downloads and reports."""

import io
import textwrap
import threading
import warnings
from typing import Any

import numpy as np

from analysis.dashboards.charts import Chart, note_of

COLOURS, SYMBOLS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"), "osD^X*"
INK, QUIET, RULE, WIDTH_INCHES = "#22261f", "#5a6055", "#dedacd", 6.5
TYPES = {"svg": "image/svg+xml", "png": "image/png"}
_STYLE: Any = {
    "text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "owlsite", "font.size": 9, "axes.edgecolor": RULE,
    "axes.spines.top": False, "axes.spines.right": False, "axes.labelcolor": QUIET, "xtick.color": QUIET,
    "ytick.color": QUIET, "text.color": INK, "grid.color": RULE, "legend.frameon": False, "axes.axisbelow": True,
}  # fmt: skip
_ONE_AT_A_TIME = threading.Lock()
"""Matplotlib's style and fonts are shared by all threads."""


def plain(text: Any) -> str:
    """Without the characters that XML cannot hold."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in str(text))


def _numbers(line: dict[str, Any]) -> Any:
    return np.array([line[key] for key in ("estimate", "lower", "upper")], dtype=float)


def _whiskers(axes: Any, chart: Chart) -> list[tuple[Any, str]]:
    names, keys = list(dict.fromkeys(x for line in chart["series"] for x in line["x"])), []
    for at, line in enumerate(chart["series"]):
        (estimate, lower, upper), shift = _numbers(line), (at - (len(chart["series"]) - 1) / 2) / 7
        places = [names.index(x) + shift for x in line["x"]]
        axes.hlines(places, lower, upper, color=COLOURS[at])
        keys.append((axes.plot(estimate, places, SYMBOLS[at], color=COLOURS[at], markersize=4)[0], line["name"]))
    axes.set_yticks(range(len(names)), [plain(name)[:45] for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    return keys * (len(keys) > 1)


def _lines(axes: Any, chart: Chart) -> list[tuple[Any, str]]:
    from matplotlib.ticker import MaxNLocator

    keys = []
    for at, line in enumerate(chart["series"]):
        (estimate, lower, upper), x, colour = _numbers(line), np.array(line["x"]), COLOURS[at]
        axes.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0)
        known = np.pad(~np.isnan(lower), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        axes.vlines(x[alone], lower[alone], upper[alone], color=colour, alpha=0.6)
        drawn = axes.plot(
            x, estimate, color=colour, marker="" if chart.get("is_curve") else SYMBOLS[at], markersize=3.5
        )
        keys.append((drawn[0], line["name"] if len(chart["series"]) > 1 else "estimated"))
    if counted := chart.get("counted"):
        drawn = axes.plot(counted["x"], counted["y"], "o", color=QUIET, fillstyle="none", markersize=4.5)
        keys.append((drawn[0], counted["name"]))
    if yearly := chart.get("yearly"):
        drawn = axes.plot(yearly["x"], yearly["y"], "--", color=COLOURS[1], linewidth=1.2)
        keys.append((drawn[0], yearly["name"]))
    for line in chart.get("truth", ()):
        axes.plot(line["x"], line["y"], ":", color=INK, linewidth=1)
    keys, marks = keys * (len(keys) > 1), {}
    for year, kind in chart.get("events", ()):
        if kind == "fire":
            marks["wildfire"] = axes.axvline(year, color=COLOURS[1], alpha=0.25, linewidth=6, zorder=0)
        else:
            marks["harvest or treatment"] = axes.plot(
                year, 0.015, "^", color=QUIET, markersize=3, transform=axes.get_xaxis_transform()
            )[0]
    if not chart.get("is_curve"):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_xlabel("" if chart["axis"] == "year" else plain(chart["axis"]))
    return keys + [(handle, name) for name, handle in marks.items()]


def _draw(axes: Any, chart: Chart) -> None:
    from matplotlib.ticker import PercentFormatter

    is_sideways = bool(chart.get("is_discrete"))
    keys = (_whiskers if is_sideways else _lines)(axes, chart)
    axis, limit, level = (
        (axes.xaxis, axes.set_xlim, axes.axvline) if is_sideways else (axes.yaxis, axes.set_ylim, axes.axhline)
    )
    axis.set_label_text(plain(chart["unit"]))
    axis.grid(True)
    if "reference" in chart:
        level(chart["reference"], color=QUIET, linewidth=0.8, linestyle="--")
    if chart.get("is_share"):
        axis.set_major_formatter(PercentFormatter(1))
    if not (chart.get("is_free") or chart.get("is_close")):
        limit(0, 1.02 if chart.get("is_share") else None)
    if keys:
        handles, names = zip(*keys, strict=True)
        axes.legend(
            handles,
            [f" {plain(name)[:40]}" for name in names],
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=4,
            borderaxespad=0.1,
            columnspacing=1,
            handletextpad=0.2,
        )


def draw(chart: Chart, kind: str, footer: str = "") -> bytes:
    """With a `footer`, it stands alone and has its title too."""
    import matplotlib
    from matplotlib.figure import Figure

    rows = len(chart["series"][0]["x"]) if chart.get("is_discrete") and chart["series"] else 0
    lines, file = textwrap.wrap(plain(footer), 115)[:12], io.BytesIO()
    height = (0.9 + 0.26 * rows if rows else 2.7) + (0.4 + 0.13 * len(lines)) * bool(footer)
    with _ONE_AT_A_TIME, matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        figure = Figure((WIDTH_INCHES, height), layout="constrained")
        _draw(figure.subplots(), chart)
        if footer:
            figure.suptitle(
                textwrap.fill(plain(f"{chart['title']}, {note_of(chart)}".rstrip(", ")), 80),
                x=0.01,
                ha="left",
                fontsize=10,
            )
            figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=7, color=QUIET)
        figure.savefig(file, format=kind, dpi=170, metadata={"Date": None} if kind == "svg" else None)
    return file.getvalue()
