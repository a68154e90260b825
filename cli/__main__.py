"""`python -m deltarec.cli`: the same as `python -m deltarec`."""

from .main import main

main()
