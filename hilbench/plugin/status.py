"""What the process tells the shell."""

import enum


class ExitStatus(enum.IntEnum):
    PASSED = 0
    FAILED = 1
    USAGE = 2
    UNDECIDED = 3
    """Inconclusive, a bench error, an interruption, or nothing ran."""
