"""Plots and the printable report."""
