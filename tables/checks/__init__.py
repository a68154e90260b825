"""Warnings and refusals for a table that may not be what it seems."""
