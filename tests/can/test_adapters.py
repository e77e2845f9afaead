"""Adapters that offer no more than python-can's common interface."""

import queue
import random
import socket
from contextlib import closing

import can
import pytest

from hilbench.config.bench import CanSpec
from hilbench.core.clock import NS_PER_MS, NS_PER_S, VirtualClock, WallClock
from hilbench.core.errors import BenchError, UsageError
from hilbench.drivers import can_port
from hilbench.drivers.can_port import CanPort, ListeningCanPort, open_can_port
from hilbench.drivers.can_stamps import StampsWithLatency
from hilbench.emulators.can_bus import CanBus
from hilbench.firmware.hardware import CanFrame
from tests.probes.wall_server import wait_for


class Adapter(can.BusABC):
    state = can.BusState.ACTIVE

    def __init__(self, *arrivals):
        self.arrivals = queue.SimpleQueue()
        for arrival in arrivals:
            self.arrivals.put(arrival)
        super().__init__("adapter")

    def send(self, msg, timeout=None):
        """Nobody listens."""

    def _recv_internal(self, timeout):
        try:
            arrival = self.arrivals.get(timeout=timeout)
        except queue.Empty:
            return None, False
        if isinstance(arrival, Exception):
            raise arrival
        return arrival, False


class SocketcanBus(Adapter):
    pass


def listening(adapter):
    return closing(ListeningCanPort(adapter, WallClock(), 0.005, 200e-6))


def error_frame(identifier, *data):
    return can.Message(arbitration_id=identifier, data=data, is_error_frame=True)


def test_error_frames_are_counted_and_only_data_frames_given():
    data = can.Message(arbitration_id=5, data=b"x")
    with listening(Adapter(error_frame(0x40), can.Message(is_remote_frame=True), error_frame(4, 0, 1), data)) as port:
        assert [frame.message for frame in wait_for(port.take)] == [data]
        assert port.error_frames == 2


@pytest.mark.parametrize(
    ("arrival", "complaint"),
    [
        (error_frame(0x40), "bus-off"),
        (error_frame(0x04, 0, 0x01), "frames were lost"),
        (can.CanOperationError("Network is down"), "Network is down"),
        (KeyError(), "KeyError"),
    ],
)
def test_a_failure_is_a_bench_error_and_stays_one(arrival, complaint):
    with listening(SocketcanBus(arrival)) as port:
        for call in (lambda: wait_for(port.take), port.take, lambda: port.send(can.Message())):
            with pytest.raises(BenchError, match=complaint):
                call()


def test_bus_off_is_seen_in_the_adapters_state():
    adapter = Adapter()
    with listening(adapter) as port:
        wait_for(lambda: port.complete_until_ns > 0)
        adapter.state = can.BusState.ERROR
        with pytest.raises(BenchError, match="bus-off"):
            wait_for(port.take)


def test_frames_that_nobody_takes_cannot_fill_the_memory(monkeypatch):
    monkeypatch.setattr(can_port, "MOST_UNTAKEN_FRAMES", 3)
    adapter = Adapter(*[can.Message()] * 5)
    with listening(adapter) as port:
        wait_for(lambda: adapter.arrivals.qsize() == 1)
        with pytest.raises(BenchError, match="went unread"):
            wait_for(lambda: port.take() is None)


@pytest.mark.parametrize("rate_error", [-200e-6, 0, 200e-6])
@pytest.mark.parametrize("trouble", ["none", "its clock steps", "it is later than stated"])
def test_each_frame_lies_in_its_span_however_late_the_pc_looks(rate_error, trouble):
    chance, clock, latency_ns = random.Random(1), VirtualClock(), 2 * NS_PER_MS
    stamps, origin_ns, widths = StampsWithLatency(clock, latency_ns, 200e-6), 1_700_000_000 * NS_PER_S, []
    for number in range(1, 2000):
        end_ns = number * 100 * NS_PER_MS
        clock.run_until(end_ns - NS_PER_MS)
        assert stamps.found_empty(clock.now_ns) < end_ns
        clock.run_until(end_ns + chance.randrange(latency_ns) + chance.choice([0, 0, 60 * NS_PER_MS]))
        if trouble == "its clock steps" and number % 100 == 0:
            origin_ns += chance.choice([-NS_PER_S, -50 * NS_PER_MS, NS_PER_S])
        if trouble == "it is later than stated" and number % 100 == 0:
            stamps.found_empty(clock.now_ns)
        span = stamps.place(origin_ns + end_ns + int(end_ns * rate_error))
        assert span.earliest_ns <= end_ns <= span.latest_ns
        widths.append(span.latest_ns - span.earliest_ns)
    assert trouble == "its clock steps" or sorted(widths)[len(widths) * 9 // 10] < 3 * latency_ns


def test_slcan_is_set_to_1_and_5_mbit_and_carries_fd_frames():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        channel = f"socket://127.0.0.1:{listener.getsockname()[1]}"
        spec = CanSpec(interface="slcan", channel=channel, options={"sleep_after_open": 0})
        with closing(open_can_port(spec, WallClock())) as port, listener.accept()[0] as adapter:
            adapter.sendall(b"b123F" + b"AB" * 64 + b"\r")
            ((_, message),) = wait_for(port.take)
            assert b"S8\rY5\r" in adapter.recv(100)
    assert (message.arbitration_id, message.bitrate_switch, message.data) == (0x123, True, b"\xab" * 64)


def test_an_interface_is_given_both_the_timing_and_the_plain_rates(monkeypatch):
    given = {}
    monkeypatch.setattr(can, "Bus", lambda *names, **settings: given.update(settings) or Adapter())
    open_can_port(CanSpec(interface="kvaser", channel=0, options={"single_handle": True}), WallClock()).close()
    timing = given.pop("timing")
    assert (timing.nom_bitrate, timing.nom_sample_point) == (1e6, 80)
    assert (timing.data_bitrate, timing.data_sample_point) == (5e6, 75)
    assert given == {"ignore_config": True, "fd": True, "bitrate": 1e6, "data_bitrate": 5e6, "single_handle": True}


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [({"interface": "sockcan"}, "socketcan"), ({"interface": "virtual", "controller_clock": 24e6}, "24 MHz cannot")],
)
def test_a_bad_table_is_explained(settings, complaint):
    with pytest.raises(UsageError, match=complaint):
        open_can_port(CanSpec(**settings), WallClock())


def test_in_virtual_time_a_frame_is_exact():
    clock = VirtualClock()
    bus, ends_ns = CanBus(clock), []
    port = CanPort(bus.adapter(), clock)
    bus.attach(lambda frame: None, lambda frame: ends_ns.append(clock.now_ns)).send(CanFrame(1, b"ab"))
    clock.sleep_ns(NS_PER_MS)
    assert [frame.when for frame in port.take()] == [(ends_ns[0], ends_ns[0])]
    port.close()
    with pytest.raises(BenchError, match="adapter failed"):
        port.take()
