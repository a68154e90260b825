"""What the daemon logs, in which words, and where it goes."""
