"""Results as JSON, from records or from the data behind a fit."""

import numpy as np

from qiskit_rb_pauli.counts.table import SequenceTable
from qiskit_rb_pauli.inference.survival import SurvivalFit
from qiskit_rb_pauli.kinds.fitting import fit_records, fit_table
from qiskit_rb_pauli.kinds.settings import FitSettings


def summary_of(records, **settings):
    return fit_records(records, FitSettings(**settings)).to_dict()


def result_of_fit(fit, **settings):
    """The result that the data of a `DecayFit` or a `SurvivalFit` get."""
    if isinstance(fit, SurvivalFit):
        about, settings = {"kind": "survival"}, settings | {"offset": fit.offset_mode}
    else:
        protocol = fit._protocol
        about = {
            "kind": "difference",
            "readout": protocol.readout,
            "num_input_pairs": protocol.num_input_pairs,
        }
    table = SequenceTable(
        **about,
        num_qubits=fit.num_qubits,
        lengths=fit.data.lengths.astype(np.int64),
        values=fit.data.values[None],
        shots=fit.data.shots[None],
    )
    return fit_table(table, FitSettings(**settings))


def summarize(fit, **settings):
    return result_of_fit(fit, **settings).to_dict()
