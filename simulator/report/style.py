"""The look that all figures share, and saving one."""

from collections.abc import Callable, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.files.kinds import FIGURE
from simulator.files.output import writing
from simulator.results.csv_writer import printable

INK, MUTED, FAINT, ALARM = "#1d2329", "#5d6771", "#c9ced3", "#c1121f"

_OKABE_ITO = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#b8a900")
TOL_MUTED = ("#332288", "#44aa99", "#cc6677", "#999933", "#882255", "#88ccee", "#117733", "#aa4499")
"""For series that are not policies, so that a policy's colour never means anything else."""

MARKERS = "osD^vP*X<>"

_RC: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "legend.fontsize": 9,
    "pdf.fonttype": 42,
    "svg.hashsalt": "gridcascade",
    "savefig.dpi": 200,
}


def policy_color(policies: Sequence[str], name: str) -> str:
    """Okabe and Ito's colour-blind-safe palette, by the study's order; ``none`` is dark grey."""
    others = [policy for policy in policies if policy != "none"]
    return "#444444" if name == "none" else _OKABE_ITO[others.index(name) % len(_OKABE_ITO)]


def plain(value: object, width: int = 40) -> str:
    """A name as matplotlib will show it to the letter: no mathtext, and of bounded length."""
    text = printable(str(value))
    text = text if len(text) <= width else f"{text[: width - 1]}\u2026"
    return text.replace("$", r"\$")


def frame(ax: Axes, grid: Any = "both") -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis=grid, color="#e6e9ec", linewidth=0.8)
    ax.set_axisbelow(True)


def legend_columns(labels: Sequence[str]) -> int:
    return max(1, 56 // (max(map(len, labels), default=0) + 6))


def legend_above(ax: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Outside the axes, where it hides no data, in as many columns as fit."""
    columns = legend_columns(labels)
    ax.legend(
        handles,
        [f" {label}" for label in labels],  # matplotlib drops a label that starts with "_"
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        borderpad=0,
        handlelength=1.3,
        handletextpad=0.2,
        columnspacing=1.0,
    )


def render(
    paint: Callable[..., Any], size: tuple[float, float], format: str, columns: int = 1
) -> bytes:
    """The figure that ``paint`` draws on its axes. The same input gives the same bytes."""
    with matplotlib.rc_context(_RC):
        figure = Figure(size, layout="constrained")
        paint(*figure.subplots(1, columns, squeeze=False)[0])
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format)
        figure.savefig(out := BytesIO(), format=format, metadata=undated)
    return out.getvalue()


def draw(
    path: Path, paint: Callable[..., Any], size: tuple[float, float], columns: int = 1
) -> None:
    with writing(path, FIGURE) as file:
        file.write(render(paint, size, path.suffix[1:].lower(), columns))
