"""What each address answers."""

from starlette.applications import Starlette
from starlette.types import ASGIApp

from ..board import Board


def application(board: Board) -> ASGIApp:
    return Starlette()
