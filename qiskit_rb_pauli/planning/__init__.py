"""Lengths, sequences, inputs and shots for a goal."""
