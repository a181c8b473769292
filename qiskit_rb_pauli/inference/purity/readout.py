"""Taking out the scatter that uneven readout causes.

A sequence's ideal Paulis are read as random Z-strings, and those on a poorly read qubit come out
smaller. How often they include each qubit has a known mean. So any multiple of its excess can be
subtracted without bias, and the other sequences say which multiple scatters least.
"""

from dataclasses import replace

import numpy as np

from qiskit_rb_pauli.inference.purity.data import PurityData
from qiskit_rb_pauli.inference.purity.joint import JointFit
from qiskit_rb_pauli.theory.moments import Floats

# A qubit's loss of contrast is expected to be about this or less, which steadies a rough fit.
_USUAL_LOSS = 0.1


def evened(fit: JointFit, on_qubit: Floats) -> PurityData:
    """Return the fit's data, as if each sequence had its fair share of every qubit's readout.

    Args:
        on_qubit: For each qubit and sequence, the share of the ideal Z-strings that include it.
    """
    data = fit.data
    overlap, weights = fit.fitted[data.cell, 0], 1 / fit.model[data.cell, 0, 0]
    excess = overlap[:, None] * (on_qubit.T - 0.5 / (1 - 0.5**data.num_qubits))
    squares = weights[:, None, None] * excess[:, :, None] * excess[:, None, :]
    products = (weights * (data.values[:, 0] - overlap))[:, None] * excess
    others = squares.sum(axis=0) - squares + np.eye(data.num_qubits) / _USUAL_LOSS**2
    slopes = np.linalg.solve(others, (products.sum(axis=0) - products)[..., None])[..., 0]
    shifts = (slopes * excess).sum(axis=1)
    return replace(data, values=data.values - np.column_stack([shifts, 2 * overlap * shifts]))
