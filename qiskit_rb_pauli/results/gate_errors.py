"""Errors per gate, shared out from the error per Clifford under stated assumptions."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from uncertainties import UFloat, ufloat

from qiskit_rb_pauli.counts.table import GateCounts
from qiskit_rb_pauli.errors import check_real
from qiskit_rb_pauli.phrases import name_qubits
from qiskit_rb_pauli.results.parts import Estimate, Json
from qiskit_rb_pauli.results.result import BenchmarkResult, amended
from qiskit_rb_pauli.theory.prior import infidelity_ratio

# Pulses in a one-qubit gate, or entanglers in a two-qubit one; a rotation about Z is free.
_DEFAULT_RATIOS = {
    **dict.fromkeys(["rz", "z", "s", "sdg", "p", "u1", "id"], 0.0),
    **dict.fromkeys(["sx", "sxdg", "x", "y", "h", "u2", "r", "cx", "cy", "cz", "ecr"], 1.0),
    **dict.fromkeys(["rx", "ry", "u", "u3", "rxx", "rzz"], 2.0),
}


class GateError(NamedTuple):
    """One row of results: `EPC_corrected` or `EPG_<gate>`."""

    name: str
    value: UFloat
    assumption: str
    quality: str | None = None


def check_gate_error_ratio(ratio: Any) -> str | dict[str, float] | None:
    """Return the option `gate_error_ratio` as plain values; None switches the figures off."""
    if isinstance(ratio, Mapping):
        return {
            str(gate): check_real(f"gate_error_ratio[{gate!r}]", share, 0, math.inf, ends="[)")
            for gate, share in ratio.items()
        }
    if ratio is None or ratio is False:
        return None
    if isinstance(ratio, str) and ratio == "default":
        return ratio
    raise ValueError(
        f"gate_error_ratio={ratio!r} is not known; use 'default', None or a dict such as "
        "{'sx': 1, 'x': 1, 'rz': 0}."
    )


def check_epg_1_qubit(results: Any) -> list[Json] | None:
    """Return the one-qubit `EPG_<gate>` rows of earlier results, in a form that JSON keeps."""
    if results is None:
        return None
    try:
        rows = results.itertuples() if hasattr(results, "itertuples") else results
        return [entry for entry in map(_one_qubit_entry, rows) if entry is not None]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise TypeError(
            "epg_1_qubit must be the results of one-qubit RB; pass "
            "data.analysis_results(dataframe=True)."
        ) from error


def _one_qubit_entry(row: Any) -> Json | None:
    if isinstance(row, Mapping):
        qubit, gate, error, stderr = row["qubit"], row["gate"], row["error"], row["stderr"]
        quality = row.get("quality")
    else:
        components = row.components if hasattr(row, "components") else row.device_components
        if not row.name.startswith("EPG_") or len(components) != 1:
            return None
        qubit, gate = str(components[0]).removeprefix("Q"), row.name.removeprefix("EPG_")
        error = getattr(row.value, "nominal_value", row.value)
        stderr = getattr(row.value, "std_dev", 0.0)
        quality = getattr(row, "quality", None)
    entry = {"qubit": int(qubit), "gate": gate, "error": float(error), "stderr": float(stderr)}
    # The results of qiskit-experiments spell it as a word or as an enumeration.
    return entry | {"quality": "bad"} if str(quality).lower().endswith("bad") else entry


def with_gate_errors(
    result: BenchmarkResult,
    gate_error_ratio: str | Mapping[str, float] | None = "default",
    epg_1_qubit: Iterable[Mapping[str, Any]] | None = None,
) -> BenchmarkResult:
    """Return a result for the error per Clifford with the errors per gate added."""
    assert result.qubits is not None
    assert result.table is not None
    rows, warnings = gate_errors(
        ufloat(result.epc, result.epc_stderr),
        result.qubits,
        result.table.gate_counts or {},
        gate_error_ratio=gate_error_ratio,
        epg_1_qubit=epg_1_qubit,
    )
    estimates = (
        Estimate(
            name.lower(), "", value.n, value.s, row=name, assumption=assumption, quality=quality
        )
        for name, value, assumption, quality in rows
    )
    return amended(result, estimates=tuple(estimates), after=tuple(warnings))


def beside_calibration(
    result: BenchmarkResult, reported: Mapping[str, float], interleaved: str | None
) -> BenchmarkResult:
    """Return `result` with its errors per gate on show, each beside the one that was reported."""
    if result.main is None:
        return result
    if result.kind in ("interleaved", "interleaved_purity"):
        main = replace(result.main, calibrated=reported.get(str(interleaved).strip().lower()))
        return replace(result, estimates=(main, *result.estimates[1:]))
    if result.kind != "difference":
        return result
    shown, assumptions = [], set()
    for each in with_gate_errors(result).estimates[len(result.estimates) :]:
        gate = str(each.row).removeprefix("EPG_")
        if each.stderr:
            said = "" if each.assumption in assumptions else each.assumption
            assumptions.add(each.assumption)
            shown.append(
                replace(
                    each, label=f"error per {gate}", calibrated=reported.get(gate), assumption=said
                )
            )
    return amended(result, estimates=tuple(shown))


def gate_errors(
    epc: UFloat,
    qubits: Sequence[int],
    gate_counts: GateCounts,
    *,
    gate_error_ratio: str | Mapping[str, float] | None,
    epg_1_qubit: Iterable[Mapping[str, Any]] | None,
) -> tuple[list[GateError], list[str]]:
    """Return the figures that can be computed, and a warning for each that cannot."""
    rows, warnings = [], []
    source = "EPC"
    unreliable: set[int] = set()
    if epg_1_qubit is not None and len(qubits) > 1:
        try:
            decays, unreliable = _one_qubit_decays(qubits, gate_counts, epg_1_qubit)
        except ValueError as error:
            warnings.append(f"EPC_corrected is not given: {error}")
        else:
            source, epc = "EPC_corrected", _without_one_qubit_errors(epc, len(qubits), decays)
            assumption = "One-qubit gates depolarize independently, at the rates in epg_1_qubit."
            rows.append(GateError(source, epc, assumption))
            if uncorrected := [qubit for qubit in qubits if qubit not in decays]:
                warnings.append(
                    "EPC_corrected still holds the one-qubit errors of "
                    f"{name_qubits(uncorrected)}, which epg_1_qubit lacks."
                )
            if epc.nominal_value < 0:
                warnings.append(
                    "EPC_corrected is negative: the errors in epg_1_qubit alone exceed the EPC."
                )
    if gate_error_ratio:
        try:
            rows += _errors_per_gate(epc, source, len(qubits), gate_counts, gate_error_ratio)
        except ValueError as error:
            warnings.append(f"No error per gate is given: {error}")
    if unreliable:
        rows = [row._replace(quality="bad") for row in rows]
        warnings.append(
            "EPC_corrected and the errors per gate are bad, because the rows of epg_1_qubit for "
            f"{name_qubits(sorted(unreliable))} are. Repeat that one-qubit RB; EPC is not affected."
        )
    return rows, warnings


def _one_qubit_decays(
    qubits: Sequence[int], gate_counts: GateCounts, epg_1_qubit: Iterable[Mapping[str, Any]]
) -> tuple[dict[int, Any], set[int]]:
    """Return the depolarizing parameter that a Clifford's one-qubit gates give each qubit, and the
    qubits on which it comes from a row of bad quality.
    """
    known = {(entry["gate"], (entry["qubit"],)): entry for entry in epg_1_qubit}
    decays: dict[int, Any] = {}
    unreliable = set()
    for (gate, gate_qubits), entry in known.items():
        count = gate_counts.get((gate, gate_qubits))
        if count is None:
            continue
        error, stderr = entry["error"], entry["stderr"]
        if not -0.5 < error < 0.5:
            raise ValueError(f"epg_1_qubit has EPG_{gate} = {error:g} on qubit {entry['qubit']}.")
        if entry.get("quality") == "bad":
            unreliable.add(entry["qubit"])
        uncertain = ufloat(error, stderr) if 0 < stderr < math.inf else error
        decays[entry["qubit"]] = decays.get(entry["qubit"], 1.0) * (1 - 2 * uncertain) ** count
    if not decays:
        raise ValueError(f"epg_1_qubit has no EPG for the gates run on {name_qubits(qubits)}.")
    return decays, unreliable


def _without_one_qubit_errors(epc: UFloat, num_qubits: int, decays: dict[int, Any]) -> UFloat:
    """Divide the decay by that of one-qubit depolarizing channels a_i, (Π(1 + 3a_i) - 1)/(d² - 1).

    On two qubits this is the correction that StandardRB makes.
    """
    floor = 0.25**num_qubits
    fidelity = math.prod((1 + 3 * decay) / 4 for decay in decays.values())
    scale = infidelity_ratio(num_qubits)
    return scale * (1 - (1 - epc / scale) * (1 - floor) / (fidelity - floor))


def _errors_per_gate(
    epc: UFloat,
    source: str,
    num_qubits: int,
    gate_counts: GateCounts,
    gate_error_ratio: str | Mapping[str, float],
) -> list[GateError]:
    width = min(num_qubits, 2)
    kind = ("one-qubit", "two-qubit")[width - 1]
    counts: dict[str, float] = defaultdict(float)
    for (gate, gate_qubits), count in gate_counts.items():
        if len(gate_qubits) == width:
            counts[gate] += count
    if not counts:
        raise ValueError(f"the metadata count no {kind} gates.")

    if isinstance(gate_error_ratio, str):
        unknown = sorted(set(counts) - set(_DEFAULT_RATIOS))
        # The share of the only gate that has an error does not matter.
        if unknown and sum(_DEFAULT_RATIOS.get(gate) != 0 for gate in counts) > 1:
            raise ValueError(f"{', '.join(unknown)} has no default share; set gate_error_ratio.")
        gate_error_ratio = {gate: _DEFAULT_RATIOS.get(gate, 1.0) for gate in counts}
    weight = sum(share * counts.get(gate, 0.0) for gate, share in gate_error_ratio.items())
    if weight == 0:
        raise ValueError(
            f"gate_error_ratio gives no share to the {kind} gates that ran ({', '.join(counts)})."
        )

    unit = epc / weight if num_qubits <= 2 else _two_qubit_error(epc, num_qubits, weight)
    shares = ", ".join(f"{gate}: {share:g}" for gate, share in gate_error_ratio.items())
    whole = "the error per Clifford" if source == "EPC" else source
    assumption = f"All of {whole} comes from the {kind} gates, in the ratio {shares}"
    assumption += ", alike on every coupling." if num_qubits > 2 else "."
    return [
        GateError(f"EPG_{gate}", share * unit, assumption)
        for gate, share in gate_error_ratio.items()
    ]


def _two_qubit_error(epc: UFloat, num_qubits: int, gates_per_clifford: float) -> UFloat:
    """Return the average infidelity e, on its own two qubits, of a gate that explains `epc`.

    Among more qubits the gate keeps its process infidelity 5e/4, not its average infidelity, and
    a Clifford has too many gates for their errors simply to add:
    alpha = (1 - (5e/4) d²/(d² - 1))^gates.
    """
    alpha = 1 - epc / infidelity_ratio(num_qubits)
    if alpha.nominal_value <= 0:
        raise ValueError("the signal is gone after one Clifford.")
    return 0.8 * (1 - 0.25**num_qubits) * (1 - alpha ** (1 / gates_per_clifford))
