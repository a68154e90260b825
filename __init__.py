"""Marks the checkout as one tree for tools, so that relative imports between folders resolve."""
