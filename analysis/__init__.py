"""From a log or a table to one analysis."""
