"""What becomes of each option of StandardRB and InterleavedRB that this package does not have."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple


class StockOption(NamedTuple):
    """Why an option is absent, and the values that ask for what happens anyway."""

    reason: str
    harmless: tuple[Any, ...] = ()


_NOT_LMFIT = "the fit is iteratively reweighted least squares with its own weights, not lmfit"
_FROM_METADATA = "lengths, inputs and arms are read from the circuits' own metadata"
_ONE_FIGURE = StockOption(
    "the figure always shows every sequence and the residuals; plot=False leaves it out", (True,)
)

ANALYSIS_OPTIONS = {
    "outcome": StockOption(
        "each circuit has its own ideal outcome, in its metadata; readout= says how it is used"
    ),
    "p0": StockOption("the fit finds its own starting point", ({},)),
    "bounds": StockOption("bounds on the parameters would invalidate both intervals", ({},)),
    "fixed_parameters": StockOption(
        "a difference decays to zero, so there is no offset b to fix, and a fixed amplitude "
        "would let readout error into the EPC",
        ({},),
    ),
    "fit_method": StockOption(_NOT_LMFIT),
    "lmfit_options": StockOption(_NOT_LMFIT, ({},)),
    "fit_category": StockOption("the fit always uses every sequence", ("formatted",)),
    "average_method": StockOption(
        "the sequence is the independent sample, so errors come from the spread of sequences",
        ("sample",),
    ),
    "data_processor": StockOption(
        "the intervals need raw counts, and readout error does not move the EPC", (None,)
    ),
    "normalization": StockOption("the variance bound needs the differences' true scale", (False,)),
    "x_key": StockOption(_FROM_METADATA, ("xval",)),
    "data_subfit_map": StockOption(_FROM_METADATA, ({},)),
    "result_parameters": StockOption(
        "each decay always has a row, and the amplitude is a column of the EPC row",
        (["alpha"], ["alpha", "alpha_c"]),
    ),
    "plotter": StockOption("the figure is plain matplotlib; edit data.figure(0).figure"),
    "plot_raw_data": _ONE_FIGURE,
    "plot_residuals": _ONE_FIGURE,
}

EXPERIMENT_OPTIONS = {
    "full_sampling": StockOption(
        "every sequence is drawn afresh, as with full_sampling=True, because the intervals "
        "need independent sequences",
        (True,),
    ),
    "circuit_order": StockOption(
        "a sequence's two arms always run together, as with 'RIRIRI', so that drift cannot "
        "pass for gate error",
        ("RIRIRI",),
    ),
    "clifford_synthesis_method": StockOption(
        "Cliffords are synthesised in batches on the device's couplings, not by a plugin",
        ("rb_default",),
    ),
}

NOT_TRANSPILED = (
    "circuits are built in native gates and never transpiled; of the transpile options only "
    "basis_gates and coupling_map apply"
)
TRANSPILE_OPTIONS = {
    "optimization_level": StockOption(NOT_TRANSPILED, (0, 1)),
    "initial_layout": StockOption("physical_qubits is the layout"),
}


def refuse(name: str, table: Mapping[str, StockOption], value: Any = None) -> str:
    """Return the sentence that refuses a stock option."""
    option = table[name]
    setting = f"{name}={value!r}" if option.harmless else name
    return f"{setting} has no meaning here: {option.reason}."


def screen_options(
    fields: Mapping[str, Any], known: Collection[str], table: Mapping[str, StockOption]
) -> dict[str, Any]:
    """Return the known fields, pass over the harmless stock ones, and refuse the rest."""
    for name, value in fields.items():
        if name in table:
            if not any(value == harmless for harmless in table[name].harmless):
                raise ValueError(refuse(name, table, value))
        elif name not in known:
            nearest = get_close_matches(name, known) or sorted(known)
            raise ValueError(f"There is no option {name!r}; use {' or '.join(nearest)}.")
    return {name: value for name, value in fields.items() if name not in table}
