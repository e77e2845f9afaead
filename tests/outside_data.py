"""Other people's data, which the project does not carry. A test that needs it is skipped without it."""

import os
from pathlib import Path


def outside(name):
    """The file of this name anywhere under $HILBENCH_TEST_DATA, or else a path where there is none."""
    folder = os.environ.get("HILBENCH_TEST_DATA")
    found = Path(folder).rglob(name) if folder else iter(())
    return next(found, Path("$HILBENCH_TEST_DATA", name))
