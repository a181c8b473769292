"""The noise prior, variance bounds and concentration inequalities."""
