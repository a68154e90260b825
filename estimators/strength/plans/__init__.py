"""What to expect of a campaign before a specimen is spent."""
