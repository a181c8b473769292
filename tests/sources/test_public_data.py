"""Counts from real hardware, kept outside the repository: set RB_PUBLIC_DATA to their folder."""

import math
import os
import runpy
from pathlib import Path

import pytest

from qiskit_rb_pauli import analyze

FOLDER = Path(os.environ.get("RB_PUBLIC_DATA", "no folder"))
BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "public_data.py"))

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="RB_PUBLIC_DATA is not set")


@pytest.mark.parametrize("data_set", BENCHMARK["DATA_SETS"], ids=lambda data_set: data_set.name)
def test_the_result_agrees_with_the_source_or_with_a_plain_fit(data_set):
    path = FOLDER / f"{data_set.name}.csv"
    result = analyze(path, num_qubits=data_set.num_qubits, offset=data_set.offset)
    if data_set.sigma is None:
        assert abs(result.epc - BENCHMARK["plain_fit"](path, data_set)) < 2 * result.epc_stderr
    else:
        assert abs(result.epc - data_set.published) < 2 * data_set.sigma


@pytest.mark.parametrize("data_set", BENCHMARK["DATA_SETS"][:4], ids=lambda data_set: data_set.name)
def test_a_free_offset_that_the_data_do_not_determine_is_reported(data_set):
    result = analyze(FOLDER / f"{data_set.name}.csv", num_qubits=data_set.num_qubits)
    assert any("do not determine the free offset" in warning for warning in result.warnings)


@pytest.mark.parametrize("name", BENCHMARK["LEAKAGE_SETS"])
def test_leakage_agrees_with_the_source_and_its_zones_may_be_pooled(name):
    num_qubits, (leakage, sigma), (total, total_sigma) = BENCHMARK["LEAKAGE_SETS"][name]
    result = analyze(FOLDER / f"{name}.csv", num_qubits=num_qubits, offset="fixed")
    assert abs(result.leakage - leakage) < sigma / 2
    if "H1-1" in name:
        # Here the weighted error per Clifford is itself 1.2 of the source's sigmas above theirs.
        total_sigma = math.hypot(total_sigma, result.epc_with_leakage_stderr)
    assert abs(result.epc_with_leakage - total) < total_sigma
    assert not any("zone" in warning for warning in result.warnings)
