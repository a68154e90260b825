"""Checks that the specimens are one steady population."""
