"""The two rules of the paced clock, and what becomes of clients that misbehave."""

import os
import socket
import struct
import sys
import time
from contextlib import closing

import pytest
import serial

from hilbench.core.clock import NS_PER_MS, VirtualClock, WallClock
from hilbench.emulators.server import ptys, sockets
from hilbench.emulators.server.ports import Server
from tests.probes.wall_server import running, served, wait_for

TIME = struct.Struct("<q")


class Scripted:
    """Hands each piece of input to `act(data, send)`."""

    def __init__(self, act):
        self.act = act
        self.closed = 0

    def connect(self, send):
        endpoint = self

        class Connection:
            def receive(self, data):
                endpoint.act(data, send)

            def close(self):
                endpoint.closed += 1

        return Connection()


def echo():
    return Scripted(lambda data, send: send(data))


def connect(address):
    return socket.create_connection(address, timeout=10)


def read(client, count):
    with client.makefile("rb") as file:
        return file.read(count)


@pytest.mark.parametrize("trouble", ["none", "the process runs late", "a transfer runs the clock ahead"])
def test_no_input_acts_before_it_arrives_and_no_output_leaves_before_its_time(trouble):
    clock, wall = VirtualClock(), WallClock()

    def tell_time(data, send):
        if trouble == "a transfer runs the clock ahead":
            clock.sleep_ns(7 * NS_PER_MS)
        if trouble == "the process runs late":
            clock.call_after(NS_PER_MS, lambda: time.sleep(0.01))
        send(TIME.pack(clock.now_ns))

    least, most = [], []
    with served(Scripted(tell_time), clock) as address, connect(address) as client:
        for pause_s in [0, 0.003, 0.02] * 5:
            time.sleep(pause_s)
            sent_ns = wall.now_ns
            client.sendall(b"?")
            (stamp_ns,) = TIME.unpack(read(client, TIME.size))
            least.append(sent_ns - stamp_ns)
            most.append(wall.now_ns - stamp_ns)
    # One and the same offset between the clocks puts every stamp after its question and before its answer.
    assert max(least) <= min(most)


def test_a_slow_reader_loses_nothing_and_holds_up_nobody():
    flood = os.urandom(12_000_000)
    endpoint = Scripted(lambda data, send: send(flood if data == b"!" else data))
    with served(endpoint, VirtualClock()) as address, connect(address) as slow, connect(address) as other:
        slow.sendall(b"!")
        assert read(slow, 1) == flood[:1]
        other.sendall(b"?")
        assert read(other, 1) == b"?"
    with served(endpoint, VirtualClock()) as address, connect(address) as slow:
        slow.sendall(b"!")
        time.sleep(0.1)
        assert read(slow, len(flood)) == flood


def test_a_client_that_never_reads_is_cut_off():
    endpoint = Scripted(lambda data, send: send(bytes(sockets.MOST_UNREAD_BYTES // 4)))
    with served(endpoint, VirtualClock()) as address, connect(address) as client:
        wait_for(lambda: endpoint.closed or client.sendall(b"!"))
    assert endpoint.closed == 1


def test_the_last_words_of_a_client_are_obeyed():
    heard = []
    endpoint = Scripted(lambda data, send: heard.append(data))
    with served(endpoint, VirtualClock()) as address:
        with connect(address) as client:
            client.sendall(b"OUTP OFF\n")
        wait_for(lambda: endpoint.closed)
    assert b"".join(heard) == b"OUTP OFF\n"


def test_only_open_connections_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr(sockets, "MOST_CLIENTS", 1)
    endpoint = echo()
    with served(endpoint, VirtualClock()) as address:
        with connect(address), connect(address) as second:
            assert read(second, 1) == b""
        wait_for(lambda: endpoint.closed)
        with connect(address) as third:
            third.sendall(b"?")
            assert read(third, 1) == b"?"


@pytest.mark.parametrize("has_ptys", [True, False] if sys.platform != "win32" else [False])
def test_a_serial_port_carries_every_byte_and_can_be_opened_again(has_ptys, monkeypatch):
    def no_pty(link):
        raise OSError

    if not has_ptys:
        monkeypatch.setattr(ptys, "_open_raw_pty", no_pty)
    server = Server(VirtualClock())
    address = server.serial(echo(), "port")
    assert address.startswith("socket://127.0.0.1:") != has_ptys
    with running(server):
        for _ in range(2):
            with closing(serial.serial_for_url(address, timeout=10)) as port:
                port.write(bytes(range(256)))
                assert port.read(256) == bytes(range(256))
    with pytest.raises(serial.SerialException):
        serial.serial_for_url(address)
