"""Layer fidelity drawn: the pairs on the chip, beside the chain's EPLG or the calibration."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qiskit_rb_pauli.phrases import name_group
from qiskit_rb_pauli.report.canvas import new_figure
from qiskit_rb_pauli.report.device_map import colour_scale, qubit_positions
from qiskit_rb_pauli.report.layer_text import describe_differing, describe_layers
from qiskit_rb_pauli.report.result_text import headline
from qiskit_rb_pauli.results.layer_fidelity import pairs_of
from qiskit_rb_pauli.results.parts import ChipLayout
from qiskit_rb_pauli.results.result import BenchmarkResult

_BLUE, _ORANGE, _UNRELIABLE, _WIRE = "#0057d9", "#E69F00", "0.35", "0.85"
_ERROR = "Average error of the pair's layer"
_MOST_LABELS = 20


def layer_figure(result: BenchmarkResult, title: str | None = None) -> Figure:
    pairs, is_survey = pairs_of(result), getattr(result, "every_coupling", False)
    layout = result.layout
    is_compared = is_survey and result.differing is not None
    has_side = is_compared or bool(result.eplg_by_length)
    figure = new_figure(7.5 + 4.8 * has_side, 7 if layout and layout.num_qubits > 30 else 4.6)
    columns = figure.add_gridspec(1, 1 + has_side, width_ratios=[1.6, 1][: 1 + has_side])
    if layout:
        _draw_map(figure.add_subplot(columns[0], aspect="equal"), layout, pairs, is_compared)
    else:
        _draw_pairs(figure.add_subplot(columns[0]), pairs, result.chain)
    if has_side:
        axes = figure.add_subplot(columns[1], box_aspect=1)
        if is_compared:
            _draw_comparison(axes, pairs)
        else:
            _draw_lengths(axes, result)
        axes.grid(alpha=0.25)
    lines = [title or describe_layers(result)]
    if result.quality == "bad":
        lines.append(f"BAD FIT: no reliable {result.subject}. {result.notes[0]}")
    else:
        lines.append(describe_differing(result) if is_compared else headline(result.estimates[0]))
    width = int(11 * figure.get_figwidth())
    shortened = (textwrap.shorten(line, width, placeholder=" …") for line in lines)
    figure.suptitle("\n".join(shortened), size=10.5, parse_math=False)
    return figure


def _draw_map(
    axes: Axes, layout: ChipLayout, pairs: list[BenchmarkResult], is_compared: bool
) -> None:
    """A pair is a band. To compare it with its calibration, that is a disc in the band's middle."""
    places = qubit_positions(layout)
    size = float(np.clip(330 / (np.ptp(places, axis=0).max() + 1), 12, 44))
    good = [pair for pair in pairs if pair.quality == "good"]
    listed = [pair for pair in pairs if is_compared and pair.calibrated_epc]
    errors = [pair.calibrated_epc for pair in listed]
    scale = colour_scale([pair.estimates[0].value for pair in good] + errors)

    def bands(chosen: list[Any], colours: Any, width: float, **style: Any) -> None:
        ends = [places[list(pair)] for pair in chosen]
        axes.add_collection(LineCollection(ends, colors=colours, linewidths=width, **style))

    bands(list(layout.couplings), _WIRE, 1.5)
    marked = [pair.qubits for pair in listed if pair.differs]
    bands(marked, _BLUE, 0.75 * size + 5, capstyle="round")
    bands([pair.qubits for pair in pairs], _UNRELIABLE, 0.62 * size + 1)
    bands([pair.qubits for pair in good], _colours(scale, [p.epc for p in good]), 0.62 * size)
    keys = [("no reliable number", _UNRELIABLE, "s")] if len(good) < len(pairs) else []
    if listed:
        x, y = np.transpose([places[list(pair.qubits or ())].mean(axis=0) for pair in listed])
        colours = _colours(scale, errors)
        axes.scatter(x, y, (0.33 * size) ** 2, colours, edgecolors="black", lw=0.4, zorder=3)
        keys += [("band: measured; disc: by calibration", "white", "o")]
        keys += [("differs beyond chance", _BLUE, "s")] if marked else []
    x, y = places.T
    axes.scatter(x, y, (0.62 * size) ** 2, "white", edgecolors="0.6", lw=0.5, zorder=4)
    for qubit, (x, y) in enumerate(places):
        font = min(0.29 * size, 9)
        axes.text(x, y, str(qubit), size=font, ha="center", va="center_baseline", zorder=5)
    (left, bottom), (right, top) = places.min(axis=0) - 0.6, places.max(axis=0) + 0.6
    axes.set(xlim=(left, right), ylim=(top, bottom))
    axes.set_axis_off()
    if good:
        axes.figure.colorbar(scale, ax=axes, label=_ERROR, shrink=0.7, aspect=25)
    handles = [Line2D([], [], ls="", marker=m, mfc=c, mec="0.2", label=t) for t, c, m in keys]
    if handles:
        axes.figure.legend(handles=handles, loc="outside lower left", ncols=3, frameon=False)


def _colours(scale: ScalarMappable, errors: list[Any]) -> Any:
    return scale.to_rgba(np.array(errors, dtype=float)) if errors else "none"


def _draw_pairs(axes: Axes, pairs: list[BenchmarkResult], chain: list[int] | None) -> None:
    """Each pair's error with its interval, in the order of the chain if there is one."""
    if chain:
        pairs = sorted(pairs, key=lambda pair: min(map(chain.index, pair.qubits or ())))
    values, bars = _values(pairs)
    is_good = np.array([pair.quality == "good" for pair in pairs])
    places = np.arange(len(pairs))
    axes.errorbar(places[is_good], values[is_good], bars[:, is_good], fmt="o", ms=3.5, c=_BLUE)
    for place in places[~is_good]:
        axes.axvspan(place - 0.4, place + 0.4, color=_UNRELIABLE, alpha=0.4, lw=0)
    step = -(-len(pairs) // _MOST_LABELS)
    axes.set_xticks(places[::step], [name_group(pair.qubits) for pair in pairs[::step]], size=8)
    axes.tick_params(axis="x", labelrotation=60 * (len(pairs) > 8))
    shaded = "" if is_good.all() else " (grey: no reliable number)"
    axes.set(xlabel=f"Pair{shaded}", ylabel=_ERROR, xlim=(-1, len(pairs)))
    if is_good.any() and 0 < 10 * values[is_good].min() < values[is_good].max():
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0)
    axes.grid(alpha=0.25)


def _draw_lengths(axes: Axes, result: BenchmarkResult) -> None:
    sizes, best, mean = np.array([list(entry.values()) for entry in result.eplg_by_length]).T
    axes.plot(sizes, mean, color="0.5", label="Mean over its stretches")
    axes.plot(sizes, best, ".-", color=_BLUE, ms=4, label="Its best stretch")
    value, bars = _values([result])
    axes.errorbar(sizes[-1:], value, bars, fmt="o", c="black", capsize=3, label="The whole chain")
    if published := getattr(result, "published_by_length", None):
        x, y = np.array([list(entry.values()) for entry in published]).T
        axes.plot(x, y, "--", color=_ORANGE, label="Published for the device's own chains")
    axes.set(xlabel="Qubits in the chain", ylabel="EPLG", ylim=(0, None))
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.legend(fontsize=8, loc="lower right")


def _draw_comparison(axes: Axes, pairs: list[BenchmarkResult]) -> None:
    pairs = [pair for pair in pairs if pair.quality == "good" and pair.epc and pair.calibrated_epc]
    if not pairs:
        return
    values, bars = _values(pairs)
    listed = np.array([pair.calibrated_epc for pair in pairs])
    axes.errorbar(listed, values, bars, fmt="o", ms=3, color="0.3", elinewidth=0.6)
    for pair in [pair for pair in pairs if pair.differs][:_MOST_LABELS]:
        point = (pair.calibrated_epc, pair.estimates[0].value)
        axes.plot(*point, "o", ms=5, color=_BLUE, zorder=3)
        axes.annotate(name_group(pair.qubits), point, (5, 0), textcoords="offset points", size=8)
    ends = (min(listed.min(), values.min()) / 1.5, max(listed.max(), values.max()) * 1.5)
    axes.plot(ends, ends, color=_ORANGE, lw=1)
    scale = "log" if ends[1] > 15 * ends[0] else "linear"
    axes.set(xscale=scale, yscale=scale, xlim=ends, ylim=ends)
    axes.set(xlabel="By the calibration", ylabel="Measured")


def _values(results: list[BenchmarkResult]) -> tuple[np.ndarray, np.ndarray]:
    """The main estimates, and how far their intervals reach below and above."""
    values = np.array([result.estimates[0].value for result in results])
    return values, abs(np.array([result.confidence_interval for result in results]).T - values)
