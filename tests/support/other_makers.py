"""Devices of other makers, played by Aer in this process."""

import uuid
from itertools import pairwise

from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Measure, Parameter
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

TWO_QUBIT_ERROR = 0.015
TWO_QUBIT_SECONDS = 2e-7


def free(gate_class, count=1):
    return gate_class(*(Parameter(f"angle{index}") for index in range(count)))


def custom(name, body, label=None):
    """Return a gate that Qiskit knows only by its definition."""
    gate = Gate(name, body.num_qubits, list(body.params), label)
    gate.definition = QuantumCircuit(body.num_qubits)
    gate.definition.append(body, range(body.num_qubits))
    return gate


class Lab(BackendV2):
    """A line whose gates run from each qubit to the one below, and which runs nothing else.

    Only two-qubit gates have noise. A gate may come as (gate, options of `add_instruction`).
    """

    def __init__(self, *gates, size=3):
        super().__init__(name="lab")
        self._target, self.noise, self._matrices = Target(num_qubits=size), NoiseModel(), {}
        for entry in [*gates, Measure()]:
            gate, options = entry if isinstance(entry, tuple) else (entry, {})
            places = {(qubit,): InstructionProperties(0.0, 0.0) for qubit in range(size)}
            if gate.num_qubits == 2:
                properties = InstructionProperties(TWO_QUBIT_SECONDS, TWO_QUBIT_ERROR)
                places = {pair[::-1]: properties for pair in pairwise(range(size))}
                error = depolarizing_error(TWO_QUBIT_ERROR / 0.75, 2)
                self.noise.add_all_qubit_quantum_error(error, f"{options.get('name', gate.name)}!")
            self._target.add_instruction(gate, places, **options)

    target = property(lambda self: self._target)
    max_circuits = None

    @classmethod
    def _default_options(cls):
        return Options(shots=100)

    def run(self, run_input, shots=100, **options):
        simulator = AerSimulator(noise_model=self.noise, method="density_matrix", seed_simulator=1)
        return _Done(self, simulator.run([*map(self._played, run_input)], shots=shots).result())

    def _played(self, circuit):
        played = circuit.copy_empty_like()
        for item in circuit.data:
            if item.name in ("barrier", "measure"):
                played.append(item)
                continue
            qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
            key = item.name, qubits, *item.params
            if key not in self._matrices:
                assert self._target.instruction_supported(item.name, qubits, parameters=item.params)
                self._matrices[key] = Operator(item.operation).to_instruction()
                self._matrices[key].label = f"{item.name}!"
            played.append(self._matrices[key], qubits, copy=False)
        return played


class _Done(JobV1):
    def __init__(self, backend, result):
        super().__init__(backend, str(uuid.uuid4()))
        self._result = result

    def submit(self):
        raise NotImplementedError

    def status(self):
        return JobStatus.DONE

    def result(self):
        return self._result
