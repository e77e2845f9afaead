"""Serves an emulator in wall time from a thread, on a loopback socket or on a pty."""

import os
import select
import threading
from contextlib import contextmanager
from functools import partial

from hilbench.core.clock import WallClock
from tests.probes.wall_server import served


@contextmanager
def on_socket(emulator):
    with served(emulator, emulator.clock) as (host, port):
        yield f"TCPIP0::{host}::{port}::SOCKET"


@contextmanager
def on_serial_socket(emulator):
    with served(emulator, emulator.clock) as (host, port):
        yield f"socket://{host}:{port}"


@contextmanager
def on_pty(emulator):
    import tty

    far_end, near_end = os.openpty()
    tty.setraw(near_end)
    stop = threading.Event()
    thread = threading.Thread(target=_serve_pty, args=(emulator, far_end, stop))
    thread.start()
    try:
        yield os.ttyname(near_end)
    finally:
        stop.set()
        thread.join()
        os.close(far_end)
        os.close(near_end)


@contextmanager
def on_visa_pty(emulator):
    with on_pty(emulator) as path:
        yield f"ASRL{path}::INSTR"


def _serve_pty(emulator, far_end, stop):
    wall, connection = WallClock(), emulator.connect(partial(os.write, far_end))
    while not stop.is_set():
        ready = select.select([far_end], [], [], 0.001)[0]
        emulator.clock.run_until(wall.now_ns)
        if ready:
            connection.receive(os.read(far_end, 4096))
