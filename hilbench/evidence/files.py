"""Writes a file so that a reader, or a crash, finds either the old text or the new."""

import os
from pathlib import Path

from hilbench.core.clock import NS_PER_MS, WallClock

_TRIES = 40


def replace_text(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")
        _move(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _move(draft: Path, path: Path) -> None:
    # Windows refuses to replace a file while a viewer or a virus scanner has it open.
    for _ in range(_TRIES):
        try:
            draft.replace(path)
            return
        except PermissionError:
            WallClock().sleep_ns(50 * NS_PER_MS)
    draft.replace(path)
