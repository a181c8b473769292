"""The rate at which population leaves the qubits."""
