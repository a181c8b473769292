"""The kinds of benchmark, one to a file."""
