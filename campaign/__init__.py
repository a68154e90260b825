"""The rule and its vocabulary. No I/O, no clock."""
