import pytest

from hilbench.bench.lock import FOLDER_VARIABLE
from tests.server.served import served_bench


@pytest.fixture(autouse=True)
def _own_locks(tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "locks"))


@pytest.fixture(scope="module")
def served():
    with served_bench() as bench_file:
        yield bench_file
