"""A fit as plain JSON values: the one form in which a result is stored, printed or tabulated."""

from typing import Any

from qiskit_rb_pauli.inference.decay import NO_HYPOTHESIS_FITS, DecayFit
from qiskit_rb_pauli.inference.interleaved import InterleavedFit
from qiskit_rb_pauli.inference.survival import SurvivalFit
from qiskit_rb_pauli.theory.certificate import largest_infidelity
from qiskit_rb_pauli.theory.prior import DEFAULT_SPAM


def summarize(
    fit: DecayFit | SurvivalFit | InterleavedFit,
    *,
    confidence_level: float = 0.95,
    unitarity: float = 1.0,
    spam: float = DEFAULT_SPAM,
) -> dict[str, Any]:
    """The fit's numbers and both intervals. `unitarity` and `spam` are the certificate's limits."""
    curve = fit.reference if isinstance(fit, InterleavedFit) else fit
    interval = fit.confidence_interval(confidence_level)
    summary: dict[str, Any] = {
        "kind": "survival",
        "num_qubits": fit.num_qubits,
        "num_sequences": len(curve.data.lengths),
        "epc": fit.epc,
        "epc_stderr": fit.epc_stderr,
        "alpha": fit.alpha,
        "alpha_stderr": fit.alpha_stderr,
        "amplitude": curve.amplitude,
        "amplitude_stderr": curve.amplitude_stderr,
        "unitarity": None,
        "chi_squared": fit.chi_squared,
        "degrees_of_freedom": fit.degrees_of_freedom,
        "confidence_level": interval.confidence_level,
        "confidence_interval": [interval.low, interval.high],
        "confidence_assumptions": interval.assumptions,
        "certified_interval": None,
        "certified_assumptions": "No variance bound covers ordinary RB, so nothing is certified.",
        "certified_void": False,
        "quality": fit.quality,
    }
    if isinstance(fit, SurvivalFit):
        offset = {"offset": fit.offset, "offset_mode": fit.offset_mode}
        return summary | offset | {"warnings": list(fit.warnings)}

    assert isinstance(curve, DecayFit)
    certified = fit.certified_interval(confidence_level, unitarity=unitarity, spam=spam)
    warnings = list(fit._warnings_assuming(unitarity, spam))
    if (
        certified.void
        and certified.high >= largest_infidelity(fit.num_qubits)
        and fit.quality == "good"
    ):
        warnings.append(NO_HYPOTHESIS_FITS)
    summary |= {
        "kind": "difference",
        "unitarity": curve.unitarity,
        "certified_interval": [certified.low, certified.high],
        "certified_assumptions": certified.assumptions,
        "certified_void": certified.void,
        "warnings": warnings,
        "readout": curve._protocol.readout,
        "bound": curve._protocol.bound,
    }
    if isinstance(fit, InterleavedFit):
        summary |= {
            "kind": "interleaved",
            "alpha_c": fit.alpha_c,
            "alpha_c_stderr": fit.alpha_c_stderr,
            "reference_epc": fit.reference.epc,
            "systematic_error": fit.systematic_error,
            "systematic_bounds": list(fit.systematic_bounds),
        }
    return summary
