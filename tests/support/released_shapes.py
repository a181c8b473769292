"""The keys that version 0.1.0 gave in JSON, with their types. Later versions may add keys."""

import json
from types import NoneType

PAIR = [float]
FIT = {
    **dict.fromkeys(("epc", "epc_stderr", "alpha", "alpha_stderr"), float),
    **dict.fromkeys(("amplitude", "amplitude_stderr", "chi_squared", "confidence_level"), float),
    **dict.fromkeys(("num_qubits", "num_sequences", "degrees_of_freedom"), int),
    **dict.fromkeys(("kind", "quality", "confidence_assumptions", "certified_assumptions"), str),
    "unitarity": (float, NoneType),
    "confidence_interval": PAIR,
    "certified_void": bool,
    "warnings": [str],
}
SURVIVAL = FIT | {"certified_interval": NoneType, "offset": float, "offset_mode": str}
DIFFERENCE = FIT | {"certified_interval": PAIR, "readout": str, "bound": str}
INTERLEAVED = DIFFERENCE | {
    **dict.fromkeys(("alpha_c", "alpha_c_stderr", "reference_epc", "systematic_error"), float),
    "systematic_bounds": PAIR,
}
CIRCUITS = {"physical_qubits": [int], "gates_per_clifford": dict}
GOAL = {"met": bool, "precision": float, "achieved": (float, NoneType), "advice": str}
RUN = {"backend": str, "simulated": bool, "seed": int, "job_ids": [str], "finished": bool}
DEVICE = {
    **dict.fromkeys(("epc", "epc_stderr", "alpha"), NoneType),
    **dict.fromkeys(("confidence_interval", "certified_interval"), NoneType),
    **dict.fromkeys(("kind", "quality", "readout"), str),
    **dict.fromkeys(("median_epc", "worst_epc", "confidence_level"), float),
    "num_qubits": int,
    "warnings": [str],
    "worst": [int],
    "unreliable": [[int]],
    "groups": [DIFFERENCE | CIRCUITS],
    "device": {"num_qubits": int, "couplings": [[int]], "coordinates": list, "left_out": dict},
}
PLAN = {
    **dict.fromkeys(("format", "bound", "readout"), str),
    **dict.fromkeys(("version", "num_input_pairs", "shots", "paper_sequences"), int),
    **dict.fromkeys(("num_sequences", "num_circuits", "total_shots"), int),
    **dict.fromkeys(("confidence_level", "device_seconds"), float),
    **dict.fromkeys(("precision", "expected_precision", "epsilon"), (float, NoneType)),
    **dict.fromkeys(("interval", "minimize", "inequality"), (str, NoneType)),
    "lengths": [int],
    "num_samples": [int],
    "gate_infidelity": (float, list, NoneType),
    "prior": {
        "num_qubits": int,
        "infidelity": (float, list),
        "unitarity": float,
        "spam": float,
        "amplitude": (float, NoneType),
    },
    "timing": dict.fromkeys(("clifford_seconds", "shot_seconds", "circuit_seconds"), float),
}
PRINTED_RUN = RUN | {"plan": PLAN, "folder": str, "figure": str}


def assert_shape(value, shape, where="the object"):
    """A shape is a type or several, a list of one shape, or a dict of shapes."""
    if isinstance(shape, dict):
        for key, inner in shape.items():
            assert key in value, f"{where} lacks {key!r}"
            assert_shape(value[key], inner, key)
    elif isinstance(shape, list):
        assert isinstance(value, list), f"{where} is {value!r}"
        assert shape is not PAIR or len(value) == 2, f"{where} is {value!r}"
        for item in value:
            assert_shape(item, shape[0], where)
    else:
        assert isinstance(value, shape), f"{where} is {value!r}"


def assert_result(result, kind, shape):
    """Check what `analyze` returned: each key of `to_dict()` is also an attribute."""
    plain = result.to_dict()
    assert_shape(plain, shape)
    assert plain["kind"] == kind
    for key in shape:
        assert json.loads(json.dumps(getattr(result, key))) == plain[key], key
    assert str(result).count("\n") > 2
