"""Reproduce Alcalde et al. (2025), arXiv:2504.01836, and measure what it leaves open."""
