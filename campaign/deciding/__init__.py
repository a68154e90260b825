"""Whether a lot meets its requirement."""
