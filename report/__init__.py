"""An analysis for people: text, plots and the printable report."""
