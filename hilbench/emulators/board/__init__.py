"""The emulated controller board, on which firmware runs."""

from hilbench.emulators.board.board import Board
from hilbench.emulators.board.controller import SpiBus

__all__ = ["Board", "SpiBus"]
