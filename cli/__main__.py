"""`python -m deltarec.cli`, for where the `deltarec` script is not on the path."""

from .main import main

main()
