"""Stations, with no I/O: what each machine can do, its state, and doubts about its results."""
