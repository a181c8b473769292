"""What `analyze` returns."""

import copy
from typing import TYPE_CHECKING, Any

from qiskit_rb_pauli.report.result_text import format_result
from qiskit_rb_pauli.report.survey_text import format_device

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class BenchmarkResult:
    """An analysed benchmark. Its attributes are the keys of `to_dict()`; printing it gives words.

    Every result has `epc`, `epc_stderr`, `alpha`, `confidence_interval`, `certified_interval`,
    `quality` and `warnings`. Look at `quality` before you use a number.
    """

    def __init__(self, fit: Any, summary: dict[str, Any]) -> None:
        self._fit = fit
        self._summary = summary

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain values, the same that the command prints with `--json`."""
        return copy.deepcopy(self._summary)

    def figure(self, title: str | None = None) -> "Figure":
        """Draw the sequences, the fit and its residuals; for a whole device, its map."""
        from qiskit_rb_pauli.report.decay_figure import decay_figure

        if self._summary["kind"] == "device":
            from qiskit_rb_pauli.report.device_map import device_figure

            return device_figure(self._summary)
        if self._fit is None:
            raise ValueError(f"There is no fit to draw. {' '.join(self._summary['warnings'])}")
        return decay_figure(self._fit, self._summary, title=title)

    def __getattr__(self, name: str) -> Any:
        # Unpickling asks for attributes before there is a summary.
        summary = vars(self).get("_summary", {})
        if name not in summary:
            raise AttributeError(f"This result has no {name!r}; it has {', '.join(summary)}.")
        return summary[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._summary]

    def __str__(self) -> str:
        is_device = self._summary["kind"] == "device"
        return format_device(self._summary) if is_device else format_result(self._summary)

    def __repr__(self) -> str:
        names = ("kind", "quality", "epc", "epc_stderr")
        return f"BenchmarkResult({', '.join(f'{n}={self._summary[n]!r}' for n in names)})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
