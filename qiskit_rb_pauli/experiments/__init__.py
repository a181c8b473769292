"""The Qiskit layer: circuits, experiment and analysis classes, and jobs."""
