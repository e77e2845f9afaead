"""Serves one Endpoint on loopback, with its virtual clock kept to wall time."""

import select
import socket
import threading
from contextlib import contextmanager, suppress

from hilbench.core.clock import WallClock


@contextmanager
def served(endpoint, clock):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        stop = threading.Event()
        thread = threading.Thread(target=_serve, args=(listener, endpoint, clock, stop))
        thread.start()
        try:
            yield listener.getsockname()
        finally:
            stop.set()
            thread.join()


def _serve(listener, endpoint, clock, stop):
    wall, clients = WallClock(), {}

    def sender(client):
        def send(data):
            wall.sleep_ns(clock.now_ns - wall.now_ns)
            with suppress(OSError):
                client.sendall(data)

        return send

    while not stop.is_set():
        for ready in select.select([*clients, listener], [], [], 0.001)[0]:
            clock.run_until(wall.now_ns)
            if ready is listener:
                client = listener.accept()[0]
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                clock.run_until(wall.now_ns)
                clients[client] = endpoint.connect(sender(client))
            elif data := _receive(ready):
                clock.run_until(wall.now_ns)
                clients[ready].receive(data)
            else:
                clients.pop(ready).close()
                ready.close()
        clock.run_until(wall.now_ns)
    for client in clients:
        client.close()


def _receive(client):
    try:
        return client.recv(1 << 16)
    except ConnectionError:
        return b""


def wait_for(condition):
    wall = WallClock()
    while not (result := condition()):
        assert wall.now_ns < 10e9, "it never happened"
        wall.sleep_ns(2_000_000)
    return result
