"""A device's qubits and couplings, coloured by their measured error."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.sparse.csgraph import shortest_path

from qiskit_rb_pauli.phrases import coupling_name
from qiskit_rb_pauli.report.canvas import new_figure
from qiskit_rb_pauli.report.parts_figure import draw_groups
from qiskit_rb_pauli.report.result_text import capitalized
from qiskit_rb_pauli.report.survey_text import describe_survey, describe_worst
from qiskit_rb_pauli.results.parts import ChipLayout
from qiskit_rb_pauli.results.result import BenchmarkResult, main_parts

_INCHES_PER_COUPLING = 0.48
_QUBIT_POINTS = 22
_UNUSED, _UNRELIABLE, _WORST, _WIRE = "white", "0.45", "#0057d9", "0.78"


def device_figure(survey: BenchmarkResult) -> Figure:
    """Draw the result of a whole-device run, with the worst group ringed and named."""
    assert survey.layout is not None
    places = qubit_positions(survey.layout)
    width, height = np.ptp(places, axis=0) + 1.4
    budgeted = list(filter(main_parts, survey.parts))
    heights = [max(height * _INCHES_PER_COUPLING + 1.3, 3.4), *([2.6] if budgeted else [])]
    figure = new_figure(max(width * _INCHES_PER_COUPLING + 1.4, 6.5), sum(heights))
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    axes = figure.add_subplot(grid[0], aspect="equal")
    if budgeted:
        draw_groups(figure.add_subplot(grid[1]), budgeted)
    axes.set_axis_off()
    (left, bottom), (right, top) = places.min(axis=0) - 0.7, places.max(axis=0) + 0.7
    axes.set(xlim=(left, right), ylim=(top, bottom))
    wires = [places[list(pair)] for pair in survey.layout.couplings]
    axes.add_collection(LineCollection(wires, colors=_WIRE, linewidths=1.5, zorder=0))
    broken = _mark_broken(axes, survey.layout, places)

    errors = [group.estimates[0].value for group in survey.parts if group.quality == "good"]
    scale = colour_scale(errors)
    colours: list[Any] = [_UNUSED] * len(places)
    for group in survey.parts:
        qubits = list(group.qubits or ())
        colour: Any = _UNRELIABLE
        if group.quality == "good":
            colour = scale.to_rgba(np.array(group.estimates[0].value))
        if qubits == survey.worst:
            _draw_group(axes, places[qubits], _WORST, _QUBIT_POINTS + 8, zorder=1)
        _draw_group(axes, places[qubits], colour, _QUBIT_POINTS, zorder=2)
        for qubit in qubits:
            colours[qubit] = colour
    x, y = places.T
    axes.scatter(x, y, s=_QUBIT_POINTS**2, c=colours, edgecolors="0.6", lw=0.6, zorder=3)
    for qubit, colour in enumerate(colours):
        ink = "black" if np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) > 0.5 else "white"
        axes.text(
            x[qubit], y[qubit], str(qubit), color=ink, size=7.5, ha="center", va="center_baseline"
        )

    if errors:
        figure.colorbar(scale, ax=axes, label=capitalized(survey.subject), shrink=0.8, aspect=25)
    caveat = "\nSimulated group by group, so no crosstalk is shown." * survey.simulated
    figure.suptitle(f"{describe_survey(survey)}\n{describe_worst(survey)}{caveat}", size=11)
    keys = [
        _key("worst", "white", _WORST, 2.5) if errors else None,
        _key("no reliable number", _UNRELIABLE, _UNRELIABLE, 1) if survey.unreliable else None,
        _key("not measured", _UNUSED, "0.6", 1) if _UNUSED in colours else None,
        broken,
    ]
    handles = [key for key in keys if key]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def qubit_positions(layout: ChipLayout) -> np.ndarray:
    """The device's own coordinates, or else a layout in which couplings have length near 1."""
    if layout.coordinates:
        return np.array(layout.coordinates, dtype=float)
    size = layout.num_qubits
    if size == 1:
        return np.zeros((1, 2))
    links = np.zeros((size, size))
    for one, other in layout.couplings:
        links[one, other] = 1
    hops = shortest_path(links, directed=False)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1

    # Classical scaling gives the overall shape, and stress majorization evens out the couplings.
    centring = np.eye(size) - 1 / size
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    places = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(min=0))
    # Twin leaves start on one spot, where nothing would push them apart.
    places += 0.01 * np.random.default_rng(0).normal(size=places.shape)
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(300):
        distances = np.linalg.norm(places[:, None] - places, axis=2) + np.eye(size)
        pull = weights * hops / distances
        places = inverse @ (np.diag(pull.sum(axis=1)) - pull) @ places
    return places


def colour_scale(errors: list[float]) -> ScalarMappable:
    low, high = min(errors, default=0.0), max(errors, default=1.0)
    margin = 0.1 * abs(high) * (low == high)
    # An interleaved estimate may be negative, and less than a decade would leave no labelled tick.
    kind = LogNorm if 0 < 10 * low < high else Normalize
    return ScalarMappable(kind(low - margin, high + margin), colormaps["YlOrRd"])


def _mark_broken(axes: Axes, layout: ChipLayout, places: np.ndarray) -> Line2D | None:
    """Cross out each coupling that was left out."""
    middles = [
        places[list(pair)].mean(axis=0)
        for pair in layout.couplings
        if {coupling_name(pair), coupling_name(pair[::-1])} & layout.left_out.keys()
    ]
    if not middles:
        return None
    x, y = np.transpose(middles)
    return axes.plot(x, y, "x", color="black", ms=7, mew=2, zorder=4, label="broken coupling")[0]


def _draw_group(axes: Axes, places: np.ndarray, colour: Any, points: float, zorder: int) -> None:
    x, y = places.T
    style: Any = {"ms": points, "mew": 0, "lw": points, "solid_capstyle": "round"}
    axes.plot(x, y, "o-", color=colour, zorder=zorder, clip_on=False, **style)


def _key(label: str, face: str, edge: str, edge_width: float) -> Line2D:
    return Line2D([], [], ls="", marker="o", ms=11, mfc=face, mec=edge, mew=edge_width, label=label)
