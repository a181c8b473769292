"""Local simulation, with Aer's channels applied in NumPy or by Aer itself."""
