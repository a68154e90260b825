"""The work that helper processes do for the page, and how the daemon asks for it."""
