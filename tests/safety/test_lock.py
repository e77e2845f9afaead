"""One run at a time on each piece of equipment."""

import getpass
import os
import signal
import sys

import pytest

from hilbench.bench import lock
from hilbench.bench.equipment import canonical_address
from hilbench.bench.lock import BenchLock, lock_folder
from hilbench.bench.setup import load_setup
from hilbench.core.errors import BenchError
from tests.safety.runs import CHARGER, charging, eventually, posix_only, running
from tests.safety.small_bench import small_bench
from tests.server.served import outputs_on

TWO_WORKERS = """
import pathlib, pytest
HERE = pathlib.Path(__file__).parent

@pytest.mark.parametrize("number", range(2))
def test_take(request, _hil_setup, number):
    try:
        bench = request.getfixturevalue("bench")
    except Exception:
        (HERE / "refused").touch()
        raise
    bench.check("the other worker is refused", bench.wait_until((HERE / "refused").exists, timeout=30), at_least=1)
"""


def lock_of(bench_file):
    return BenchLock(load_setup(str(bench_file), "ek-bat-25", 0, None))


@pytest.mark.parametrize(
    "spellings",
    [
        ["TCPIP0::localhost::5025::SOCKET", "tcpip::127.0.0.1::5025::socket", "socket://127.0.0.1:5025"],
        ["TCPIP0::Rack::inst0::INSTR", "TCPIP::rack::INSTR", "TCPIP::rack"],
        ["COM3", "com3", "ASRL3::INSTR", r"\\.\COM3"],
        ["/dev/ttyUSB0", "ASRL/dev/ttyUSB0::INSTR"],
        ["GPIB::9::INSTR", "gpib0::9"],
    ],
)
def test_spellings_of_one_address_are_one_instrument(spellings):
    assert len(set(map(canonical_address, spellings))) == 1


def test_neighbours_are_different_instruments():
    addresses = ["TCPIP::a::1::SOCKET", "TCPIP::a::2::SOCKET", "TCPIP::b::1::SOCKET", "COM1", "COM11", "GPIB1::9"]
    assert len(set(map(canonical_address, [*addresses, "GPIB0::9"]))) == 7


@posix_only
def test_link_to_a_port_is_that_port(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    assert canonical_address(str(tmp_path / "by-id")) == canonical_address(str(tmp_path / "ttyUSB0"))


def test_files_that_share_one_instrument_collide_and_the_loser_keeps_nothing(tmp_path):
    first, second, third = (
        lock_of(small_bench(tmp_path / f"{supply}{load}.toml", supply, load))
        for supply, load in (("COM8", "COM9"), ("COM7", "ASRL9::INSTR"), ("COM7", "COM6"))
    )
    first.acquire()
    with pytest.raises(BenchError, match=rf"COM9 is held by process {os.getpid()} of .*pytest.*, since \d{{4}}-"):
        second.acquire()
    third.acquire()
    for each in (first, third, third):
        each.release()
    second.acquire()
    second.release()


def test_note_never_decides(tmp_path):
    holder, other = (lock_of(small_bench(tmp_path / "bench.toml", "COM1")) for _ in range(2))
    holder.acquire()
    (note,) = lock_folder().glob("*.holder")
    stale = note.read_bytes()
    note.write_bytes(b"\xff[")
    with pytest.raises(BenchError, match="left no note"):
        other.acquire()
    holder.release()
    note.write_bytes(stale)
    other.acquire()
    other.release()


def test_folder_that_cannot_be_used_is_explained(tmp_path, monkeypatch):
    bench_file = small_bench(tmp_path / "bench.toml", "COM1")
    monkeypatch.setenv(lock.FOLDER_VARIABLE, str(bench_file / "locks"))
    with pytest.raises(BenchError, match=r"cannot be locked.*HILBENCH_LOCKS"):
        lock_of(bench_file).acquire()


def test_virtual_bench_needs_no_lock():
    locks = [lock_of("virtual"), lock_of("virtual")]
    for each in locks:
        each.acquire()
    assert not lock_folder().exists()


def test_second_run_is_refused_and_a_killed_run_holds_the_bench_until_it_is_safe(served, tmp_path, monkeypatch):
    with charging(tmp_path / "first", served) as first:
        with running(tmp_path / "second", served, "def test_one(bench): pass") as second:
            assert second.status() == 3
        assert f"process {first.process.pid} of {getpass.getuser()}" in second.tests[0]["message"]
        assert CHARGER in outputs_on(served)
        if sys.platform != "win32":
            monkeypatch.setattr(lock, "_GUARDIAN_WAIT_S", 0.1)
            os.kill(first.guardian_pid, signal.SIGSTOP)
            try:
                first.end()
                with pytest.raises(BenchError, match=f"made safe by the guardian of process {first.process.pid}"):
                    lock_of(served).acquire()
            finally:
                os.kill(first.guardian_pid, signal.SIGCONT)
    mine = lock_of(served)
    eventually(lambda: is_taken(mine))
    assert outputs_on(served) == []
    mine.release()


def is_taken(bench_lock):
    try:
        bench_lock.acquire()
    except BenchError:
        return False
    return True


def test_second_xdist_worker_is_refused(served, tmp_path):
    with running(tmp_path, served, TWO_WORKERS, "-n", "2") as run:
        assert run.status() == 3
    tests = {test["verdict"]: test for test in run.tests}
    assert set(tests) == {"pass", "error"}
    assert "(pytest-xdist worker gw" in tests["error"]["message"]
    assert outputs_on(served) == []
