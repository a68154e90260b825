"""A campaign as a table that reads back to the same study."""
