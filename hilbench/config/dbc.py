"""Reads a CAN database."""

from pathlib import Path

from cantools.database.can import Database

from hilbench.config.text import PLAIN_SPACES, read_text
from hilbench.core.errors import UsageError

MOST_BYTES = 20_000_000


def load_dbc(path: Path) -> Database:
    text = read_text(path, MOST_BYTES).translate(PLAIN_SPACES)
    database = Database(strict=False)
    try:
        database.add_dbc_string(text)
    except Exception as error:  # cantools lets its parser's own errors through
        reason = " ".join(str(error).split())[:200]
        raise UsageError(f"{path}: cannot be read as a DBC file: {reason}. Correct that place in it.") from None
    return database
