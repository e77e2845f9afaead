"""`hilbench serve` as a subprocess, and a look at its outputs that goes through none of the drivers."""

import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

from hilbench.config.bench import load_bench
from hilbench.config.instrument import load_instrument

START_TIMEOUT_S = 60


@contextmanager
def serving(*options):
    """Yields the process, once it is ready, and its ready line."""
    command = [sys.executable, "-m", "hilbench", "serve", *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stdin=subprocess.DEVNULL, encoding="utf-8") as process:
        try:
            overdue = threading.Timer(START_TIMEOUT_S, process.kill)
            overdue.start()
            try:
                ready = process.stdout.readline().strip()
            finally:
                overdue.cancel()
            assert ready.startswith("ready: "), f"the server did not start (exit status {process.wait(10)})"
            yield process, ready
        finally:
            process.terminate()
            try:
                process.wait(10)
            finally:
                process.kill()


@contextmanager
def served_bench(*options):
    """Yields the bench file's path. The options are the command's: served_bench("--defect", "late-response")."""
    with tempfile.TemporaryDirectory() as folder:
        bench_file = Path(folder, "served.toml")
        with serving("--write-bench", bench_file, *options):
            yield bench_file


def ask(address, *messages):
    """Sends each to a VISA socket address, on a connection of its own. Returns the replies to the queries."""
    _, host, port, _ = address.split("::")
    with socket.create_connection((host, int(port)), timeout=10) as connection, connection.makefile("rb") as replies:
        connection.sendall("".join(f"{message}\r\n" for message in messages).encode())
        return [replies.readline().decode().strip() for message in messages if "?" in message]


def outputs_on(bench_file):
    """The outputs of the SCPI instruments that are on, such as ["simulator 3:8", "supply 1:2"] (unit:channel)."""
    found = []
    for name, units in load_bench(bench_file).instruments.items():
        spec = load_instrument(units.model)
        if spec.scpi is None:
            continue
        queries = [spec.scpi.output.get.replace("{channel}", str(number)) for number in spec.numbers]
        for unit, address in enumerate(units.addresses, 1):
            (reply,) = ask(address, ";".join(f":{query.lstrip(':')}" for query in queries))
            states = zip(spec.numbers, reply.split(";"), strict=True)
            found += [f"{name} {unit}:{number}" for number, state in states if _is_on(state)]
    return found


def _is_on(state):
    return {"0": False, "OFF": False, "1": True, "ON": True}[state.lstrip("+")]
