"""What the report's sheets say, beyond the analysis. `document.py` puts them together."""
