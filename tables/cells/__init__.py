"""Reading a column's cells as numbers, units, names or outcomes."""
