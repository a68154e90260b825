"""What programs ask for: JSON, metrics and health."""
