"""Fits, intervals and model checks, free of Qiskit."""
