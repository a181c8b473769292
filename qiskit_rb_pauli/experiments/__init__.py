"""The classes and functions that plug into qiskit-experiments."""
