"""Analysing data that already exist, wherever they are kept."""
