"""`python -m deltarec`, for where the `deltarec` script is not on the path."""

from .cli.main import main

main()
