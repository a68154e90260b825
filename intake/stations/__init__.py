"""Results from stations and rigs' own topics, and moving a station to another campaign."""
