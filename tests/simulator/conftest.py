import pytest
from qiskit_aer import AerSimulator


@pytest.fixture
def calls(monkeypatch):
    """The measured circuits that reach Aer."""
    seen = []
    real = AerSimulator.run

    def run(self, circuits, **options):
        seen.extend(circuit for circuit in circuits if circuit.num_clbits)
        return real(self, circuits, **options)

    monkeypatch.setattr(AerSimulator, "run", run)
    return seen
