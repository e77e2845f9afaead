import os

import pytest

from hilbench.bench.lock import FOLDER_VARIABLE
from tests.server.served import served_bench


@pytest.fixture(autouse=True)
def _own_locks(tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "locks"))


@pytest.fixture(autouse=True)
def _quick_start(tmp_path_factory, monkeypatch):
    """These tests start some fifty interpreters, which need not each compile the package."""
    if os.environ.get("PYTHONDONTWRITEBYTECODE"):
        monkeypatch.delenv("PYTHONDONTWRITEBYTECODE")
        monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path_factory.getbasetemp() / "bytecode"))


@pytest.fixture(scope="module")
def served():
    with served_bench() as bench_file:
        yield bench_file
