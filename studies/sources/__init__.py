"""Folding a database, a table or a pool into the counts that estimates are made from."""
