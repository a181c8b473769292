"""Small devices with exactly the gates that a test asks for."""

from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import InstructionProperties, Target


class SmallDevice(BackendV2):
    """A target only. `two_qubit` maps each gate's name to {pair: error}."""

    def __init__(self, size, two_qubit, one_qubit=("rz", "sx", "x"), delay=True, **timing):
        super().__init__(name="small_device")
        gates = get_standard_gate_name_mapping()
        self._target = Target(num_qubits=size, **timing)
        operations = [*(gates[name] for name in one_qubit), Measure(), Delay(Parameter("t"))]
        for operation in operations if delay else operations[:-1]:
            self._target.add_instruction(operation, {(qubit,): None for qubit in range(size)})
        for name, errors in two_qubit.items():
            properties = {pair: InstructionProperties(error=e) for pair, e in errors.items()}
            self._target.add_instruction(gates[name], properties)

    @property
    def target(self):
        return self._target

    @property
    def max_circuits(self):
        return None

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, run_input, **options):
        raise NotImplementedError
