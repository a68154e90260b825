"""Machines report while the daemon and the broker are killed at random."""
