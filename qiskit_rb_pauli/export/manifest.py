"""An export's manifest: what was planned, so that its table can be analysed without options."""

import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from qiskit_rb_pauli import __version__
from qiskit_rb_pauli.results.parts import Json

MANIFEST_NAME = "export.json"
TABLE_NAME = "counts.csv"
FORMAT_NAME = "qiskit-rb-pauli export"
FORMAT_VERSION = 2
_ABSENT_FROM_VERSION_1: Json = {"gates": [], "dt": None}


@dataclass(frozen=True)
class Manifest:
    """What was exported.

    Attributes:
        gates: Each gate that the circuits use, with its angles.
        dt: The backend's time step in seconds, which is the unit of its delays.
        sequence_lengths: Indexed by sequence number.
        analysis: The options of `analyze`.
    """

    physical_qubits: list[int]
    backend: str | None
    qasm_version: int
    gates: list[str]
    dt: float | None
    seed: str
    pauli: str
    interleaved_gate: str | None
    num_input_pairs: int
    sequence_lengths: list[int]
    gates_per_clifford: dict[str, float]
    analysis: Json
    plan: Json

    @property
    def names_physical_qubits(self) -> bool:
        """Whether the programs say $3 and not q[3]. OpenQASM 2 cannot."""
        return self.backend is not None and self.qasm_version == 3

    def to_json(self) -> str:
        stamp = {"format": FORMAT_NAME, "version": FORMAT_VERSION, "written_by": __version__}
        # One line for each key keeps thousands of lengths from burying the rest.
        lines = (f' "{key}": {json.dumps(value)}' for key, value in (stamp | asdict(self)).items())
        return "{\n" + ",\n".join(lines) + "\n}\n"


def manifest_beside(table: Path) -> Manifest | None:
    """Return the manifest of the export whose table this is, also when saved as a workbook."""
    path = table.with_name(MANIFEST_NAME)
    is_its_table = table.stem.casefold() == Path(TABLE_NAME).stem and path.is_file()
    return read_manifest(path) if is_its_table else None


def read_manifest(path: Path) -> Manifest:
    """Read a manifest of this or an earlier version."""
    try:
        stored = json.loads(path.read_bytes())
        name, version = stored["format"], stored["version"]
        if name == FORMAT_NAME and version in range(1, FORMAT_VERSION + 1):
            stored |= _ABSENT_FROM_VERSION_1 if version == 1 else {}
            return _checked(Manifest(**{key.name: stored[key.name] for key in fields(Manifest)}))
    except (ValueError, KeyError, TypeError):
        name = version = None
    if name == FORMAT_NAME:
        raise ValueError(
            f"{path} has format version {version!r}, and this version reads up to "
            f"{FORMAT_VERSION}; upgrade qiskit-rb-pauli."
        )
    raise ValueError(
        f"{path} is damaged, or is not an export's manifest; move the table to another folder "
        "and give the number of qubits."
    )


def _checked(manifest: Manifest) -> Manifest:
    numbers = [*manifest.physical_qubits, *manifest.sequence_lengths, manifest.num_input_pairs]
    mappings = (manifest.analysis, manifest.gates_per_clifford)
    if not all(isinstance(n, int) for n in numbers) or not all(type(m) is dict for m in mappings):
        raise TypeError
    return manifest
