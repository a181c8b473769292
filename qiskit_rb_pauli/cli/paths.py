"""Argument types for the files that a command creates."""

import argparse
from pathlib import Path

_FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def new_file(text: str) -> Path:
    if Path(text).exists():
        raise argparse.ArgumentTypeError(f"{text} exists, and nothing is ever overwritten")
    return Path(text)


def new_figure_file(text: str) -> Path:
    if Path(text).suffix.lower() not in _FIGURE_SUFFIXES:
        raise argparse.ArgumentTypeError(f"{text!r} must end in .png, .svg or .pdf")
    return new_file(text)
