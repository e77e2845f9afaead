"""The real python-can and the listening port, against a bus behind a socket."""

import socket
import time
from contextlib import closing, contextmanager

import can
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbench.config.bench import CanSpec
from hilbench.core.clock import NS_PER_MS, VirtualClock, WallClock, to_ns
from hilbench.core.errors import BenchError
from hilbench.drivers import served_can
from hilbench.drivers.can_port import open_can_port
from hilbench.emulators.can_bus import CanBus
from hilbench.emulators.can_timing import frame_bits
from hilbench.emulators.server import can_endpoint
from hilbench.emulators.server.can_endpoint import CanEndpoint
from hilbench.emulators.server.ports import Server
from hilbench.firmware.hardware import CanFrame
from hilbench.protocols.can_stream import Kind, Record, RecordReader
from tests.probes.wall_server import running, served, wait_for


@contextmanager
def served_bus(period_ns=None, stall_s=0.0):
    """With a period, a node sends numbered frames, and the server stalls before every 20th."""
    clock = VirtualClock()
    bus = CanBus(clock)
    node = bus.attach(lambda frame: None)

    def send(number):
        time.sleep(0 if number % 20 else stall_s)
        node.send(CanFrame(0x100, number.to_bytes(4, "big")))
        clock.call_after(period_ns, lambda: send(number + 1))

    if period_ns:
        clock.call_after(0, lambda: send(1))
    with served(CanEndpoint(clock, bus), clock) as (host, port):
        yield f"{host}:{port}"


def open_port(channel, **others):
    return closing(open_can_port(CanSpec(interface="hilbench", channel=channel, **others), WallClock()))


@pytest.mark.parametrize(
    "message",
    [
        can.Message(arbitration_id=0x1FFFFFFF, data=range(64), is_fd=True, bitrate_switch=True),
        can.Message(arbitration_id=0x7FF, is_extended_id=False, data=range(12), is_fd=True),
        can.Message(arbitration_id=0, is_extended_id=False),
    ],
)
def test_a_frame_reaches_the_other_node_whole_even_if_its_sender_leaves(message):
    with served_bus() as channel, can.Bus(channel, "hilbench", ignore_config=True) as listener:
        with can.Bus(channel, "hilbench", ignore_config=True) as sender:
            for _ in range(20):
                sender.send(message)
        assert all(listener.recv(10).equals(message, timestamp_delta=None) for _ in range(20))
        assert listener.recv(0) is None


@pytest.mark.parametrize(
    "message",
    [
        can.Message(data=bytes(13), is_fd=True),
        can.Message(data=bytes(12)),
        can.Message(arbitration_id=0x800, is_extended_id=False),
        can.Message(is_remote_frame=True),
    ],
)
def test_an_impossible_frame_is_refused(message):
    with served_bus() as channel, open_port(channel) as port, pytest.raises(BenchError, match="cannot send"):
        port.send(message)


def test_a_late_server_costs_no_frame_no_time_and_no_false_promise():
    frames, promised_ns = [], 0
    with served_bus(2 * NS_PER_MS, stall_s=0.025) as channel, open_port(channel, drift=0) as port:
        while len(frames) < 200:
            complete_ns = port.complete_until_ns
            new = port.take()
            assert all(frame.when.latest_ns >= promised_ns for frame in new)
            frames += new
            promised_ns = complete_ns
            time.sleep(0.001)
        wait_for(lambda: port.complete_until_ns > frames[-1].when.latest_ns)
    numbers = [int.from_bytes(frame.message.data, "big") for frame in frames]
    assert numbers == list(range(numbers[0], numbers[0] + len(frames)))
    stamps_ns = [to_ns(frame.message.timestamp) for frame in frames]
    for stamp_ns, number in zip(stamps_ns, numbers, strict=True):
        slow_bits, fast_bits = frame_bits(CanFrame(0x100, number.to_bytes(4, "big")))
        assert stamp_ns == 2 * NS_PER_MS * (number - 1) + 1000 * slow_bits + 200 * fast_bits
    offsets = [(when[0] - stamp_ns, when[1] - stamp_ns) for (when, _), stamp_ns in zip(frames, stamps_ns, strict=True)]
    assert max(least for least, _ in offsets) <= min(most for _, most in offsets)


def test_the_wrong_bit_rate_shows_as_error_frames_and_then_bus_off():
    with served_bus(NS_PER_MS) as channel, open_port(channel, data_bitrate=2e6) as port:
        wait_for(lambda: port.error_frames > 3)
        assert port.take() == []
        port.send(can.Message())
        with pytest.raises(BenchError, match="bus-off"):
            wait_for(port.take)


def test_a_server_that_ends_is_a_bench_error():
    clock = VirtualClock()
    server = Server(clock)
    channel = server.tcp(CanEndpoint(clock, CanBus(clock)))
    with running(server):
        opened = open_port(channel)
    with opened as port, pytest.raises(BenchError, match="connection to the server is lost"):
        wait_for(port.take)
    with pytest.raises(BenchError, match="is `hilbench serve` running"):
        open_port(channel)


def test_a_server_that_never_answers_is_a_bench_error(monkeypatch):
    monkeypatch.setattr(served_can, "REPLY_TIMEOUT_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(BenchError, match="did not answer"):
        open_port(f"127.0.0.1:{mute.getsockname()[1]}")


def test_a_channel_that_is_no_address_is_explained():
    with pytest.raises(BenchError, match="not a host and a port"):
        open_port("can0")


@pytest.mark.parametrize(
    ("sent", "reason"),
    [
        (b"*IDN?\n" * 3, b"does not speak format 1"),
        (Record(Kind.FRAME).encode(), b"out of place"),
        (Record(Kind.OPEN, data=b"@B\x0f\0@KL\0").encode() + Record(Kind.FRAME).encode() * 4, b"send more slowly"),
    ],
)
def test_the_server_refuses_with_a_reason(sent, reason, monkeypatch):
    monkeypatch.setattr(can_endpoint, "MOST_QUEUED_FRAMES", 3)
    clock, replies = VirtualClock(), []
    node = CanEndpoint(clock, CanBus(clock)).connect(replies.append)
    node.receive(sent)
    node.receive(Record(Kind.CLOCK).encode())
    last = RecordReader().feed(b"".join(replies))[-1]
    assert last.kind is Kind.REFUSAL
    assert reason in last.data


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(st.lists(st.binary(max_size=64)), st.integers(1, 100))
def test_records_may_be_cut_anywhere(payloads, size):
    records = [Record(Kind.FRAME, 10**15 + n, n, n % 8, data) for n, data in enumerate(payloads)]
    data, reader = b"".join(record.encode() for record in records), RecordReader()
    assert [each for start in range(0, len(data), size) for each in reader.feed(data[start : start + size])] == records
