"""Keeps two runs off the same equipment. The operating system holds the locks, so they end with their process."""

import contextlib
import getpass
import hashlib
import json
import os
import sys
import tempfile
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import BaseFileLock, FileLock, Timeout

from hilbench.bench.equipment import equipment_names
from hilbench.core.errors import BenchError

if TYPE_CHECKING:
    from hilbench.bench.setup import Setup

FOLDER_VARIABLE = "HILBENCH_LOCKS"
_NOTE_FORMAT = 1
_NOTE_WAIT_S = 0.3
"""Time for a run that has only just won a lock to leave its note."""
_GUARDIAN_WAIT_S = 2.0
_OPEN_FILES = 1024
_LONGEST_COMMAND = 300


class BenchLock:
    """Each piece of equipment has two locks: the run's, and its guardian's, which outlasts a run that is killed."""

    def __init__(self, setup: "Setup") -> None:
        self.names = [] if setup.is_virtual else equipment_names(setup.bench)
        self._held = contextlib.ExitStack()

    def acquire(self) -> None:
        """Takes all of the equipment or none. Raises BenchError, which names the holder."""
        _allow_many_open_files()
        with contextlib.ExitStack() as held:
            for name in self.names:
                held.callback(_take(name, "run", _NOTE_WAIT_S).release)
                _take(name, "guardian", _GUARDIAN_WAIT_S).release()
                _leave_note(name)
                held.callback(_remove_note, name)
            self._held = held.pop_all()

    def release(self) -> None:
        self._held.close()


def take_guardian_locks(names: Sequence[str]) -> list[BaseFileLock]:
    """They are held for as long as the list is kept."""
    return [_take(name, "guardian", _GUARDIAN_WAIT_S) for name in names]


def lock_folder() -> Path:
    """The same for every user of the PC, which the temporary folder is not."""
    if chosen := os.environ.get(FOLDER_VARIABLE):
        return Path(chosen)
    shared = os.environ.get("PROGRAMDATA", tempfile.gettempdir()) if sys.platform == "win32" else "/tmp"
    return Path(shared, "hilbench-locks")


def _path(name: str, suffix: str) -> Path:
    return lock_folder() / f"{hashlib.sha256(os.fsencode(name)).hexdigest()[:24]}.{suffix}"


def _take(name: str, owner: str, wait_s: float) -> BaseFileLock:
    try:
        with contextlib.suppress(FileExistsError):
            lock_folder().mkdir(parents=True)
            lock_folder().chmod(0o777)
        lock = FileLock(_path(name, owner), mode=0o666, thread_local=False)
        lock.acquire(timeout=wait_s)
    except Timeout:
        raise BenchError(_refusal(name, owner)) from None
    except OSError as error:
        raise BenchError(
            f"The bench cannot be locked ({error}). Let every user of the bench write to {lock_folder()}, "
            f"or set {FOLDER_VARIABLE} to a folder that they share."
        ) from None
    return lock


def _refusal(name: str, owner: str) -> str:
    if owner == "guardian":
        return f"The bench is in use: {name} is still being made safe by the guardian of {_holder(name)}. Try again."
    return (
        f"The bench is in use: {name} is held by {_holder(name)}. Wait for that to end, or stop it. "
        "A bench serves one test at a time, so leave out pytest's -n."
    )


def _holder(name: str) -> str:
    try:
        note = json.loads(_path(name, "holder").read_bytes())
        return f"process {note['pid']} of {note['user']} ({note['command']}), since {note['since']}"
    except (OSError, ValueError, KeyError, TypeError):
        return "a process that left no note"


def _leave_note(name: str) -> None:
    """A note only words the refusal. It never decides anything."""
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    note = {
        "format": _NOTE_FORMAT,
        "pid": os.getpid(),
        "user": _user(),
        "command": f"pytest-xdist worker {worker}" if worker else " ".join(sys.orig_argv)[:_LONGEST_COMMAND],
        "since": datetime.now().astimezone().isoformat(" ", "seconds"),
    }
    _remove_note(name)
    # Anyone can write to the folder, and "x" follows no link.
    with contextlib.suppress(OSError), _path(name, "holder").open("x", encoding="ascii") as file:
        json.dump(note, file)


def _remove_note(name: str) -> None:
    with contextlib.suppress(OSError):
        _path(name, "holder").unlink()


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "an unknown user"


def _allow_many_open_files() -> None:
    """macOS starts a process with 256, and a rack has a lock and a port for each of over a hundred units."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < _OPEN_FILES:
            with contextlib.suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (min(_OPEN_FILES, hard) if hard > 0 else _OPEN_FILES, hard))
