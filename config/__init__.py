"""The settings file, and sample files for the broker and the service."""
