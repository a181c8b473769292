"""Uniform sampling, inversion and synthesis of Cliffords, as arrays."""
