"""The plots. `figures.py` is the way in."""
