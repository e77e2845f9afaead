import os
import select
import shutil
import socket
import subprocess
import sys

import pytest

from hilbench.core.clock import NS_PER_MS, VirtualClock, WallClock
from hilbench.core.errors import BenchError
from hilbench.core.line import Line
from hilbench.drivers.probes import reader
from hilbench.drivers.probes.sigrok import SigrokStream
from hilbench.drivers.probes.socket_stream import SocketStream
from hilbench.drivers.probes.stream import StreamProbe
from hilbench.emulators.analyser import EmulatedAnalyser
from tests.probes.wall_server import served, wait_for

needs_sigrok = pytest.mark.skipif(not shutil.which("sigrok-cli"), reason="sigrok-cli is not installed")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX processes")


def read_until_it_fails(stream):
    try:
        wait_for(lambda: stream.read() is None)
    finally:
        stream.close()


def test_a_served_analyser_times_a_pulse_and_its_end_is_an_error():
    clock, line, edges = VirtualClock(), Line(), []

    def pulse():
        line.set(not line.level)
        clock.call_after(7 * NS_PER_MS, pulse)

    pulse()
    with served(EmulatedAnalyser(clock, {1: line}, 200e3), clock) as address:
        probe = StreamProbe(lambda: SocketStream(*address), WallClock(), lines={"a": 1}, sample_rate_hz=200e3, drift=0)
        probe.start()
        wait_for(lambda: edges.extend(probe.poll()) or len(edges) > 2)
    assert edges[2].when.since(edges[1].when).describe("s") == "7.0000 ms (±0.0050)"
    with pytest.raises(BenchError, match="closed"):
        wait_for(lambda: probe.poll() is None)
    probe.close()


def test_a_server_that_is_not_there_is_a_bench_error():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(BenchError, match="Is its server running"):
            SocketStream(*unused.getsockname())


def test_samples_that_nobody_reads_cannot_fill_the_memory(monkeypatch):
    monkeypatch.setattr(reader, "MOST_UNREAD_BYTES", 1 << 20)
    flooded = reader.BackgroundReader("flood", bytes, lambda: "ended")
    flooded.join()
    with pytest.raises(BenchError, match="went unread"):
        flooded.read()


@needs_sigrok
@pytest.mark.parametrize(("channel_count", "bit"), [(8, 3), (16, 9)])
def test_the_demo_driver_streams_its_pattern_sample_for_sample(channel_count, bit):
    driver, unit_bytes = f"demo:logic_channels={channel_count}", channel_count // 8
    # The demo driver blanks every bit above the number of enabled channels.
    channels = [f"D{number}" for number in range(bit + 1)]
    command = f"sigrok-cli -d {driver} -C {','.join(channels)} -c samplerate=10k --samples 50 -O bits:width=50".split()
    printed = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    levels = printed.partition(f"D{bit}:")[2].strip().replace(" ", "")
    expected = [(n * 100_000, level == "1") for n, level in enumerate(levels) if n == 0 or level != levels[n - 1]]
    clock, edges = WallClock(), []
    probe = StreamProbe(
        lambda: SigrokStream(driver, channels, 10e3),
        clock,
        lines={"a": bit},
        sample_rate_hz=10e3,
        drift=1e-3,
        unit_bytes=unit_bytes,
    )
    probe.start()
    try:
        wait_for(lambda: edges.extend(probe.poll()) or probe.seen_until_ns > 50 * NS_PER_MS)
    finally:
        probe.close()
    assert len(expected) > 3
    assert [(edge.when.latest_ns, edge.level) for edge in edges[: len(expected)]] == expected


@needs_sigrok
def test_what_sigrok_complains_of_is_in_the_error():
    with pytest.raises(BenchError, match=r"exit status 1.*unknown channel 'D0; echo'"):
        read_until_it_fails(SigrokStream("demo", ["D0; echo"], 1e3))


def test_a_missing_sigrok_is_an_error_with_the_cure(tmp_path):
    with pytest.raises(BenchError, match="Install sigrok-cli"):
        SigrokStream("demo", ["D0"], 1e3, program=str(tmp_path / "sigrok-cli"))


@needs_posix
def test_a_short_capture_is_an_error_even_if_sigrok_lives_on(tmp_path):
    program = tmp_path / "sigrok-cli"
    program.write_text("#!/bin/sh\necho 'Device only sent 5 samples.' >&2\nexec cat\n", encoding="utf-8")
    program.chmod(0o755)
    with pytest.raises(BenchError, match="only sent 5 samples"):
        read_until_it_fails(SigrokStream("demo", ["D0"], 1e3, program=str(program)))


BENCH = """
import os, signal, time
from hilbench.drivers.probes.sigrok import SigrokStream
signal.signal(signal.SIGINT, lambda number, frame: None)
stream = SigrokStream("demo", ["D0"], 1e4, program={program!r})
for interrupts in range(3):
    while not stream.read():
        time.sleep(0.01)
    os.killpg(0, signal.SIGINT)
print("still sampling", flush=True)
os.kill(os.getpid(), signal.SIGKILL)
"""


@needs_sigrok
@needs_posix
def test_sigrok_survives_ctrl_c_but_not_the_death_of_the_bench(tmp_path):
    # sigrok-cli holds this pipe open for as long as it lives.
    alive, program = tmp_path / "alive", tmp_path / "wrapper"
    os.mkfifo(alive)
    program.write_text(f"#!/bin/sh\nexec sigrok-cli \"$@\" 9>'{alive}'\n", encoding="utf-8")
    program.chmod(0o755)
    with os.fdopen(os.open(alive, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as watch:
        command = [sys.executable, "-c", BENCH.format(program=str(program))]
        bench = subprocess.run(command, capture_output=True, start_new_session=True, timeout=30, check=False)
        assert bench.stdout == b"still sampling\n", bench.stderr
        assert select.select([watch], [], [], 3)[0]
        assert watch.read(1) == b""
