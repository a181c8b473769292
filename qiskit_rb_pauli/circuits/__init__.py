"""Circuits in native gates."""
