"""Figures for a paper: response time and relative error against load, and Δ by state."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from symmsj.errors import InvalidInputError, LimitError, import_extra
from symmsj.export.number_table import Figure
from symmsj.files.writing import write_file
from symmsj.results.quantities import PREDICTION

# Without a date, the same figure is the same file.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
# Okabe and Ito's colours, which stay distinct for colour-blind readers.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^Dv<"
_PREDICTED: dict[str, Any] = {"linestyle": "--", "linewidth": 1.2}
_APPROXIMATE: dict[str, Any] = {"linestyle": ":", "linewidth": 2.2}
_EXACT: dict[str, Any] = {"linewidth": 1.4}
_SIMULATED: dict[str, Any] = {"marker": "o", "markersize": 4, "linestyle": "", "fillstyle": "none"}
_BOUNDS: dict[str, Any] = {"linewidth": 8, "alpha": 0.18, "solid_capstyle": "butt"}
_MOST_BARS = 60

Points = list[dict[str, Figure]]


def prepared(axes: Any) -> Any:
    """The given axes, or new ones, in our style."""
    if axes is None:
        figure = import_extra("matplotlib.figure", "plot").Figure((5.2, 3.5), layout="constrained")
        axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    axes.grid(color="0.9", linewidth=0.6)
    return axes


def draw_against_load(
    axes: Any, kind: str, named: Mapping[str, tuple[Points, Points]], against: str
) -> None:
    """Each model has its exact points, then its simulated ones."""
    styles: dict[str, Any] = {}
    for i, (name, (exact, simulated)) in enumerate(named.items()):
        colour, marker = _COLOURS[i % len(_COLOURS)], _MARKERS[i % len(_MARKERS)]
        # Alone, the approximation gets a colour of its own, since it lies on the truth.
        second = colour if len(named) > 1 else _COLOURS[1]
        styles |= _draw_model(axes, kind, against, exact, simulated, (colour, second), marker)
        if name:
            key = {"color": colour, "marker": marker if simulated else "", "markersize": 4}
            axes.plot([], [], label=_literal(name), **key)
    for label, style in styles.items():
        alone = _COLOURS[style is _APPROXIMATE]
        axes.plot([], [], color="0.3" if len(named) > 1 else alone, label=label, **style)
    is_load = against == "load"
    lowest_load = min((exact or simulated)[0]["load"].value for exact, simulated in named.values())
    axes.set_xlabel(r"load $\lambda/\lambda^*$" if is_load else r"arrival rate $\lambda$")
    axes.set_xlim(0 if lowest_load < 0.2 else None, 1 if is_load else None)
    if kind == "response":
        axes.set(ylabel="mean response time", yscale="log")
    else:
        axes.set_ylabel("(formula − true) / true")
        axes.yaxis.set_major_formatter(
            import_extra("matplotlib.ticker", "plot").PercentFormatter(1)
        )
        axes.axhline(0, color="0.5", linewidth=0.6)
    # The band between the bounds fills the corner that matplotlib would choose.
    place = "upper center" if _BOUNDS in styles.values() else "best"
    axes.legend(loc=place, frameon=False, fontsize="small")


def figure_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in _METADATA:
        raise InvalidInputError(
            f"{path}: unknown picture format; end the name in .png, .svg or .pdf"
        )
    return suffix


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    suffix, content = figure_format(path), io.BytesIO()
    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    with import_extra("matplotlib", "plot").rc_context(
        {"pdf.fonttype": 42, "svg.hashsalt": "symmsj"}
    ):
        figure.savefig(content, format=suffix, dpi=200, metadata=_METADATA[suffix])
    write_file(path, content.getvalue())


def _draw_model(
    axes: Any,
    kind: str,
    against: str,
    exact: Points,
    simulated: Points,
    colours: tuple[str, str],
    marker: str,
) -> dict[str, Any]:
    """Draw one model, and return the line styles used, by meaning."""

    def column(points: Points, name: str) -> np.ndarray:
        """Rows: the value, and the two ends of its interval."""
        return np.array([(point[name].value, *point[name].ends) for point in points]).T

    def shown(points: Points, formula: str = PREDICTION) -> np.ndarray:
        true = column(points, "response_time")
        if kind == "response":
            return true
        return column(points, formula) / np.maximum(true[[0, 2, 1]], 1e-300) - 1

    styles, points, colour = {}, exact or simulated, colours[0]
    places = column(points, against)[0]
    if kind == "response":
        styles["predicted (exact up to a bounded term)"] = _PREDICTED
        middle, low, high = column(points, PREDICTION)
        axes.plot(places, middle, color=colour, **_PREDICTED)
        if (low < high).any():
            axes.fill_between(places, low, high, color=colour, alpha=0.15, linewidth=0)
        if "lower_bound" in points[0]:
            styles["proved bounds"] = _BOUNDS
            band = (column(points, name)[0] for name in ("lower_bound", "upper_bound"))
            # At low load the upper bound is far off, and must not set the scale.
            extent = axes.dataLim.frozen()
            axes.fill_between(places, *band, color=colour, alpha=_BOUNDS["alpha"], linewidth=0)
            axes.dataLim.set(extent)
    if exact:
        styles["true" if kind == "response" else "predicted"] = _EXACT
        axes.plot(places, shown(exact)[0], color=colour, **_EXACT)
    if simulated:
        what = "simulated" if kind == "response" else "predicted, against simulation"
        styles[f"{what}, with 95% interval"] = _SIMULATED
        at, (middle, low, high) = column(simulated, against)[0], shown(simulated)
        bars = [middle - low, high - middle]
        axes.errorbar(at, middle, bars, color=colour, **_SIMULATED | {"marker": marker})
    if (name := "approximate_response_time") in points[0]:
        styles["approximation"] = _APPROXIMATE
        values = column(points, name) if kind == "response" else shown(points, name)
        axes.plot(places, values[0], color=colours[1], **_APPROXIMATE)
    return styles


def draw_delta(axes: Any, delta: Mapping[str, float], delta_departure: float) -> None:
    if len(delta) > _MOST_BARS:
        raise LimitError(
            f"{len(delta):,} states are more than the {_MOST_BARS} that can be labelled; "
            "read them from solve_numeric(...).delta"
        )
    places = range(len(delta))
    is_crowded = sum(map(len, delta)) > 45
    axes.bar(places, list(delta.values()), color=_COLOURS[0], width=0.7)
    size = min(9, 300 / len(places))
    axes.set_xticks(places, map(_literal, delta), rotation=90 * is_crowded, fontsize=size)
    axes.axhline(0, color="0.3", linewidth=0.6)
    axes.axhline(delta_departure, color=_COLOURS[1], label=r"$\Delta(Y_d)$", **_PREDICTED)
    axes.set(xlabel="state $y$", ylabel=r"relative completions $\Delta(y)$")
    axes.grid(False, axis="x")
    axes.legend(frameon=False)


def _literal(text: str) -> str:
    # matplotlib reads $...$ as mathematics, and hides a label that starts with _.
    return ("\u200b" if str(text).startswith("_") else "") + str(text).replace("$", r"\$")
