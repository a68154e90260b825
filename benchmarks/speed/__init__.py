"""The daemon's speed, beside the script that it replaces."""
