import errno
import socket

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbench.core.clock import VirtualClock, WallClock
from hilbench.core.errors import BenchError
from hilbench.core.line import Line
from hilbench.drivers.ftdi.bridge import FtdiBridge
from hilbench.drivers.ftdi.remote import REPLY, REQUEST, RemoteUsbBackend
from hilbench.drivers.probes.ftdi import FtdiProbe
from hilbench.emulators.ftdi import EmulatedFtdi, UsbEndpoint
from tests.ftdi.test_bridge import URL, answer, scan
from tests.probes.wall_server import served, wait_for

CLAIM_FIRST = bytes.fromhex("01 02 00 00 0000 0000 00000000")
START_MPSSE = bytes.fromhex("01 01 40 0b 0002 0100 00000000")
RAISE_PIN_8_AND_READ = bytes.fromhex("01 04 02 00 e803 0000 05000000 820101 83 87  01 05 81 00 0000 0000 00020000")


def bridge_on(backend):
    return FtdiBridge(URL, WallClock(), chips=14, decoder=True, frequency_hz=2e6, reset_pin=8, backend=backend)


def test_bridge_and_probe_share_a_served_chip_in_wall_time():
    clock, trigger, drive = VirtualClock(), Line(True), Line(True)
    ftdi = EmulatedFtdi(clock)
    ftdi.wire_spi(1, answer, decoder=True)
    ftdi.wire_pin(2, 0, trigger)
    ftdi.wire_pin(2, 1, drive)
    trigger.on_change(lambda level: level and clock.call_after(9_950_000, lambda: drive.set(False)))
    with served(UsbEndpoint(ftdi), clock) as address:
        backend = RemoteUsbBackend(*address)
        bridge = bridge_on(backend)
        probe = FtdiProbe("ftdi:///2", WallClock(), lines={"a": 1}, trigger_pin=0, sample_rate_hz=50e3, backend=backend)
        bridge.connect()
        bridge.hold_controller(True)
        probe.start()
        probe.hold()
        burst, expected = scan(14, 200)
        assert bridge.transfer(burst) == expected
        rose = probe.fire()
        assert probe.poll()[-1].when.since(rose).describe("s") == "9.940 ms (±0.020)"
        with pytest.raises(BenchError, match="Another program"):
            bridge_on(backend).connect()
        probe.close()
        assert bridge.transfer(burst) == expected
    with pytest.raises(BenchError, match="lost the USB server"):
        bridge.transfer(burst)
    bridge.close()


def test_a_server_that_is_not_there_is_a_bench_error():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(BenchError, match="is it running"):
            bridge_on(RemoteUsbBackend(*unused.getsockname())).connect()


def test_pins_are_released_when_the_client_goes():
    clock, reset = VirtualClock(), Line()
    ftdi = EmulatedFtdi(clock)
    ftdi.wire_pin(1, 8, reset)
    with served(UsbEndpoint(ftdi), clock) as address:
        with socket.create_connection(address) as client:
            client.sendall(CLAIM_FIRST + START_MPSSE + RAISE_PIN_8_AND_READ)
            wait_for(lambda: reset.level)
        wait_for(lambda: not ftdi.owners)
    assert not reset.level


def test_requests_may_be_cut_anywhere():
    replies = []
    connection = UsbEndpoint(EmulatedFtdi(VirtualClock())).connect(replies.append)
    for byte in CLAIM_FIRST + START_MPSSE + RAISE_PIN_8_AND_READ:
        connection.receive(bytes([byte]))
    assert replies == [bytes(6)] * 3 + [bytes.fromhex("0000 03000000 3260 ff")]


def test_a_client_in_another_protocol_is_told_once():
    replies = []
    connection = UsbEndpoint(EmulatedFtdi(VirtualClock())).connect(replies.append)
    connection.receive(b"*IDN?\n" * 9)
    connection.receive(CLAIM_FIRST)
    assert [REPLY.unpack_from(reply)[0] for reply in replies] == [errno.EINVAL]


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(
    st.lists(
        st.tuples(
            st.integers(1, 5),
            st.sampled_from([0, 1, 2, 4, 0x40, 0x80, 0x81, 0x83, 0xC0]),
            st.integers(0, 13),
            st.integers(0, 0x4FF),
            st.integers(0, 3),
            st.binary(max_size=20),
        ),
        max_size=10,
    )
)
def test_any_request_gets_exactly_one_reply(requests):
    replies = []
    connection = UsbEndpoint(EmulatedFtdi(VirtualClock())).connect(replies.append)
    connection.receive(CLAIM_FIRST + START_MPSSE)
    for operation, *fields, data in requests:
        connection.receive(REQUEST.pack(1, operation, *fields, len(data)) + (data if operation == 4 else b""))
    assert [REPLY.unpack_from(reply)[1] + REPLY.size for reply in replies] == [len(reply) for reply in replies]
    assert len(replies) == 2 + len(requests)
