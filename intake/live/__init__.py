"""Results that the daemon hears from the broker, a batch to a transaction."""
