"""A planned experiment as OpenQASM, for another control stack."""
