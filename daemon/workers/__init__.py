"""Helper processes, which keep statistics off the event loop."""
