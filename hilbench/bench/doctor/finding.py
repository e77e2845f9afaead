"""One line of the doctor's report."""

import enum
from typing import NamedTuple


class State(enum.StrEnum):
    OK = "ok"
    LIMITED = "limited"
    """It works, but less can be shown with it. This is no fault."""
    SKIPPED = "skipped"
    FAULT = "FAULT"


class Finding(NamedTuple):
    state: State
    subject: str
    text: str
    cures: tuple[str, ...] = ()
