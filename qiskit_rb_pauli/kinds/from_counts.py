"""The whole analysis, from counts and their metadata to a summary, without Qiskit."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from qiskit_rb_pauli.counts.grouping import Design, Record, Sequences, collect_sequences
from qiskit_rb_pauli.errors import check_choice
from qiskit_rb_pauli.inference.decay import DecayFit, fit_decay
from qiskit_rb_pauli.inference.interleaved import InterleavedFit, fit_interleaved
from qiskit_rb_pauli.kinds.summary import summarize
from qiskit_rb_pauli.theory.bounds import BOUNDS
from qiskit_rb_pauli.theory.concentration import check_confidence_level
from qiskit_rb_pauli.theory.measured import READOUTS
from qiskit_rb_pauli.theory.prior import DEFAULT_SPAM, check_spam, check_unitarity_limit
from qiskit_rb_pauli.theory.spam import spam_factor

SETTINGS = ("readout", "bound", "confidence_level", "unitarity", "spam")
_FIT_KEYS = (
    "epc",
    "epc_stderr",
    "alpha",
    "alpha_stderr",
    "amplitude",
    "amplitude_stderr",
    "unitarity",
    "chi_squared",
    "degrees_of_freedom",
    "confidence_interval",
    "confidence_assumptions",
    "certified_interval",
    "certified_assumptions",
)
_INTERLEAVED_FIT_KEYS = (
    "alpha_c",
    "alpha_c_stderr",
    "reference_epc",
    "systematic_error",
    "systematic_bounds",
)


@dataclass(frozen=True)
class CountsResult:
    """A fit (None without a whole sequence), its JSON-safe summary, and the data behind it."""

    fit: DecayFit | InterleavedFit | None
    summary: dict[str, Any]
    sequences: Sequences


def analyze_counts(
    records: Iterable[Record],
    *,
    readout: str = "parity",
    bound: str = "sharp",
    confidence_level: float = 0.95,
    unitarity: float = 1.0,
    spam: float | None = None,
) -> CountsResult:
    """Fit the records of a plain or an interleaved experiment.

    Args:
        records: Dicts with "counts" and "metadata", in any order. Some may be missing or
            repeated, and they may come from several runs of one kind of experiment.
        readout: "parity" for the experiment's Pauli alone, "all" for every Z-string it serves.
        bound: The variance bound behind the weights and the certified interval.
        confidence_level: The level of both intervals.
        unitarity: The largest unitarity that the certified interval allows for.
        spam: The largest SPAM factor that it allows for. None is the larger of 0.001 and the
            factor that the readout errors in the metadata imply.

    Raises:
        ValueError: For malformed records, or those of different experiments. Poor or missing
            data give `quality="bad"` and the reason instead.
    """
    settings = check_settings(
        readout=readout,
        bound=bound,
        confidence_level=confidence_level,
        unitarity=unitarity,
        spam=spam,
    )
    sequences = collect_sequences(records, readout)
    if sequences.design is None or not sequences.indices:
        return result_without_fit(sequences, settings)

    fit = _fit(sequences, sequences.design, readout, bound)
    spam, spam_warnings = _certificate_spam(sequences, sequences.design, readout, spam)
    summary = summarize(fit, confidence_level=confidence_level, unitarity=unitarity, spam=spam)
    summary["warnings"] = [*summary["warnings"], *sequences.warnings, *spam_warnings]
    if not sequences.same_inputs:
        summary["certified_void"] = True
        summary["warnings"].append(
            "The runs used different input states, which the variance bound does not cover, so "
            "the certified interval is void; analyse them separately for a certificate."
        )
    return CountsResult(fit, summary | _description(sequences), sequences)


def check_settings(
    *, readout: str, bound: str, confidence_level: float, unitarity: float, spam: float | None
) -> dict[str, Any]:
    """Return the settings of an analysis as plain values, or refuse them."""
    return {
        "readout": check_choice("readout", readout, READOUTS),
        "bound": check_choice("bound", bound, BOUNDS),
        "confidence_level": check_confidence_level(confidence_level),
        "unitarity": check_unitarity_limit(unitarity),
        "spam": None if spam is None else check_spam(spam),
    }


def result_without_fit(sequences: Sequences, settings: dict[str, Any]) -> CountsResult:
    """Return a result with a summary's keys and no numbers; `sequences.warnings` say why."""
    design = sequences.design
    interleaved = design is not None and design.interleaved
    summary = {
        "kind": "interleaved" if interleaved else "difference",
        "num_qubits": len(design.physical_qubits) if design else None,
        "num_sequences": 0,
        **dict.fromkeys(_FIT_KEYS + (_INTERLEAVED_FIT_KEYS if interleaved else ())),
        **{name: settings[name] for name in ("confidence_level", "readout", "bound")},
        "certified_void": True,
        "quality": "bad",
        "warnings": list(sequences.warnings),
    }
    return CountsResult(None, summary | _description(sequences), sequences)


def _fit(
    sequences: Sequences, design: Design, readout: str, bound: str
) -> DecayFit | InterleavedFit:
    model: dict[str, Any] = {
        "num_qubits": len(design.physical_qubits),
        "num_input_pairs": design.num_input_pairs,
        "bound": bound,
        "readout": readout,
    }
    lengths, differences, shots = sequences.lengths, sequences.differences, sequences.shots
    if design.interleaved:
        return fit_interleaved(lengths, differences[0], differences[1], shots[0], shots[1], **model)
    return fit_decay(lengths, differences[0], shots[0], **model)


def _certificate_spam(
    sequences: Sequences, design: Design, readout: str, chosen: float | None
) -> tuple[float, list[str]]:
    implied = max(
        (
            spam_factor(readout_errors=errors, pauli=design.pauli, readout=readout)
            for errors in sequences.readout_errors
        ),
        default=0.0,
    )
    if chosen is None:
        return max(DEFAULT_SPAM, implied), []
    # Calibration moves between planning and running, and is itself good to about a factor of two.
    if implied <= max(2 * chosen, DEFAULT_SPAM):
        return chosen, []
    return chosen, [
        f"The certified interval assumes a SPAM factor of at most {chosen:.2g}, but the backend's "
        f"readout errors imply {implied:.2g}; analyse with spam=None to use that."
    ]


def _description(sequences: Sequences) -> dict[str, Any]:
    gates: dict[str, float] = defaultdict(float)
    for (name, _), count in sequences.gate_counts.items():
        gates[name] += count
    design = sequences.design
    return {
        "physical_qubits": list(design.physical_qubits) if design else None,
        "gates_per_clifford": dict(gates),
    }
