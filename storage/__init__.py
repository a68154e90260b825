"""The tables, and reading and writing their rows. What a result means is decided in intake/."""
