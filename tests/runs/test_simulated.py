import json

import pytest
from qiskit_aer import AerSimulator, noise

from qiskit_rb_pauli import run_benchmark
from qiskit_rb_pauli.circuits.tape import Tape
from qiskit_rb_pauli.runs import simulated
from qiskit_rb_pauli.runs.folder import RunFolder
from qiskit_rb_pauli.simulator import channels

DESIGN = {"lengths": [1, 10, 40], "num_samples": 5, "shots": 50, "seed": 1, "quiet": True}


def counts_in(folder):
    files = sorted((folder / "counts").iterdir())
    return [record for path in files for record in json.loads(path.read_text())["records"]]


@pytest.mark.parametrize("what", [{"physical_qubits": [0, 1]}, {"pairs": [(0, 1), (3, 4)]}])
def test_a_simulation_saves_as_it_goes_and_resumes_to_the_same_counts(what, tmp_path, monkeypatch):
    monkeypatch.setattr(Tape, "qiskit_circuits", lambda _: pytest.fail("circuits were made"))
    whole = run_benchmark("fake_manila", **what, **DESIGN, output=tmp_path / "whole")
    store = RunFolder.store_counts

    def stop_at_the_third(self, entry, *rest):
        if entry.number == 3:
            raise KeyboardInterrupt
        store(self, entry, *rest)

    monkeypatch.setattr(simulated, "_CIRCUITS", 16)
    monkeypatch.setattr(RunFolder, "store_counts", stop_at_the_third)
    with pytest.raises(KeyboardInterrupt):
        run_benchmark("fake_manila", **what, **DESIGN, output=tmp_path / "cut")
    saved = counts_in(tmp_path / "cut")
    assert 0 < len(saved) <= 32
    assert len(saved) % 4 == 0

    monkeypatch.setattr(RunFolder, "store_counts", store)
    resumed = run_benchmark("fake_manila", **what, **DESIGN, output=tmp_path / "cut")
    assert counts_in(tmp_path / "cut") == counts_in(tmp_path / "whole")
    assert resumed.to_dict()["spent"] == whole.to_dict()["spent"]


def test_the_noise_is_worked_out_once_for_all_rounds(monkeypatch):
    probed, real = [], channels._probe
    monkeypatch.setattr(channels, "_probe", lambda op: probed.append(op) or real(op))
    result = run_benchmark("fake_manila", [0, 1], seed=1, quiet=True)
    assert result.to_dict()["spent"]["rounds"] > 1
    assert 0 < len(probed) == len(set(probed))


def pauli_noise():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(1e-4, 2), "cx")
    return AerSimulator(noise_model=model)


@pytest.mark.parametrize(
    ("backend", "qubits", "engine", "is_slow"),
    [
        ("fake_guadalupe", [0, 1], "NumPy applies it", False),
        ("fake_guadalupe", [0, 1, 2, 3, 4, 5, 7, 8], "Aer runs every circuit", True),
        (pauli_noise(), range(8), "NumPy follows those that occur", False),
    ],
)
def test_a_run_names_its_engine_and_says_if_it_is_slow(backend, qubits, engine, is_slow, capsys):
    choices = DESIGN | {"quiet": False, "shots": 1000}
    run_benchmark(backend, qubits, **choices, dry_run=True)
    said = capsys.readouterr().err
    assert engine in said
    assert ("This will be slow: about" in said) == is_slow
