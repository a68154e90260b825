"""Markdown tables, printed row by row as each is simulated."""

import math

import numpy as np


def heading(title, *columns):
    print(f"\n## {title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def share(outcomes):
    """The share of the outcomes that are true, or a dash if there is none."""
    return f"{np.mean(outcomes):.1%}" if len(outcomes) else "–"


def standard_error(campaigns):
    print(f"\nStandard error near 5% or 95%: {math.sqrt(0.95 * 0.05 / campaigns):.2%}")
