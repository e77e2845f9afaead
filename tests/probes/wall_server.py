"""Serves endpoints on loopback from a thread of the test's own process."""

import threading
from contextlib import closing, contextmanager

from hilbench.core.clock import WallClock
from hilbench.emulators.server.ports import Server


@contextmanager
def running(server):
    with closing(server):
        thread = threading.Thread(target=server.loop.run)
        thread.start()
        try:
            yield
            assert thread.is_alive(), "the server crashed"
        finally:
            server.loop.stop()
            thread.join()


@contextmanager
def served(endpoint, clock):
    """Yields the host and the port."""
    server = Server(clock)
    host, port = server.tcp(endpoint).split(":")
    with running(server):
        yield host, int(port)


def wait_for(condition):
    wall = WallClock()
    while not (result := condition()):
        assert wall.now_ns < 10e9, "it never happened"
        wall.sleep_ns(2_000_000)
    return result
