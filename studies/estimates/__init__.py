"""The parts of a study: hazard tables, the strength model, and checks of assumptions."""
