"""`report`: one HTML file to print and sign."""


def report() -> None:
    """Write a report."""
