import random

import can
import pytest

from hilbench.core.clock import NS_PER_MS, NS_PER_US, VirtualClock
from hilbench.emulators.can_bus import CanBus
from hilbench.emulators.can_timing import FD_LENGTHS, frame_bits
from hilbench.firmware.hardware import CanFrame

ALTERNATING = b"\x55"


def classic(identifier, data=b"", extended=False):
    return CanFrame(identifier, data, extended, fd=False, bitrate_switch=False)


def listen(bus, clock):
    heard = []
    bus.attach(lambda frame: heard.append((clock.now_ns, frame)))
    return heard


@pytest.fixture
def clock():
    return VirtualClock()


@pytest.fixture
def bus(clock):
    return CanBus(clock)


@pytest.fixture
def node(bus):
    return bus.attach(lambda frame: None)


@pytest.fixture
def adapter(bus):
    with bus.adapter() as opened:
        yield opened


def test_an_all_zero_classic_frame_has_six_stuff_bits():
    # 34 dominant bits up to the end of the CRC, which is zero too, and 10 bits that are never stuffed.
    assert frame_bits(classic(0)) == (34 + 6 + 10, 0)


@pytest.mark.parametrize(("extended", "header_bits"), [(False, 34), (True, 54)])
def test_classic_frames_lie_between_no_stuffing_and_the_most_possible(extended, header_bits):
    draw = random.Random(1)
    for _ in range(200):
        data = draw.randbytes(draw.randrange(9))
        stuffable = header_bits + 8 * len(data)
        slow, fast = frame_bits(classic(draw.getrandbits(29 if extended else 11), data, extended))
        assert fast == 0
        assert stuffable + 10 <= slow <= stuffable + 10 + (stuffable - 1) // 4


@pytest.mark.parametrize(("length", "crc_field_bits"), [(16, 4 + 17 + 6), (20, 4 + 21 + 7)])
def test_an_fd_frame_that_needs_no_stuffing_has_its_nominal_length(length, crc_field_bits):
    slow, fast = frame_bits(CanFrame(0x2AA, ALTERNATING * length))
    assert slow == 17 + 9
    assert fast == 5 + 8 * length + crc_field_bits + 1


def test_fd_data_of_zeros_takes_a_stuff_bit_for_every_five():
    plain, zeros = (frame_bits(CanFrame(0x2AA, byte * 64))[1] for byte in (ALTERNATING, b"\0"))
    assert zeros - plain == 512 // 5


@pytest.mark.parametrize("length", FD_LENGTHS)
def test_without_the_rate_switch_every_bit_is_slow(length):
    slow, fast = frame_bits(CanFrame(0x2AA, ALTERNATING * length, bitrate_switch=False))
    assert fast == 0
    assert slow >= 26 + 5 + 8 * length + 28


def test_a_frame_arrives_at_its_end(clock, bus, node):
    heard = listen(bus, clock)
    frame = CanFrame(0x2AA, ALTERNATING * 16)
    node.send(frame)
    clock.sleep_ns(NS_PER_MS)
    assert heard == [(26 * NS_PER_US + 161 * 200, frame)]
    assert bus.frame_end.level


def test_the_lowest_identifier_wins_but_never_interrupts(clock, bus, node):
    heard = listen(bus, clock)
    node.send(classic(0x300))
    node.send(classic(0x200))
    clock.sleep_ns(NS_PER_US)
    node.send(classic(0x100 << 18, extended=True))
    node.send(classic(0x100, b"\1"))
    node.send(classic(0x100, b"\0"))
    clock.sleep_ns(NS_PER_MS)
    order = [(frame.identifier, frame.data) for _, frame in heard]
    assert order == [(0x200, b""), (0x100, b"\1"), (0x100, b"\0"), (0x100 << 18, b""), (0x300, b"")]


def test_frames_are_three_bits_apart(clock, bus, node):
    heard = listen(bus, clock)
    node.send(classic(0))
    node.send(classic(0))
    clock.sleep_ns(NS_PER_MS)
    assert [at_ns for at_ns, _ in heard] == [50 * NS_PER_US, 103 * NS_PER_US]


def test_a_node_that_leaves_loses_its_frames_and_frees_the_bus(clock, bus, node):
    heard = listen(bus, clock)
    node.send(classic(1))
    node.send(classic(2))
    bus.attach(lambda frame: None).send(classic(3))
    clock.sleep_ns(10 * NS_PER_US)
    node.detach()
    clock.sleep_ns(NS_PER_MS)
    assert [frame.identifier for _, frame in heard] == [3]


@pytest.mark.parametrize("frame", [CanFrame(0x800, b""), CanFrame(1, bytes(9)), classic(1, bytes(12)), classic(-1)])
def test_an_impossible_frame_is_refused(node, frame):
    with pytest.raises(ValueError, match=r"fit|hold"):
        node.send(frame)


def test_the_adapter_waits_on_the_virtual_clock_and_stamps_the_end_of_the_frame(clock, node, adapter):
    clock.call_at(5 * NS_PER_MS, lambda: node.send(classic(0)))
    assert adapter.recv(0) is None
    assert adapter.recv(0.002) is None
    assert clock.now_ns == 2 * NS_PER_MS
    message = adapter.recv(1)
    assert (message.timestamp, message.is_fd, clock.now_ns) == (0.00505, False, 5_050_000)


def test_the_adapter_sends_and_hears_itself_only_if_asked(clock, bus, adapter):
    heard = listen(bus, clock)
    with bus.adapter(receive_own_messages=True) as echoing:
        echoing.send(can.Message(arbitration_id=7, is_extended_id=False, data=bytes(12), is_fd=True))
        assert not echoing.recv(1).is_rx
    assert adapter.recv(0).is_rx
    adapter.send(can.Message(arbitration_id=8))
    assert adapter.recv(1) is None
    assert heard[0][1] == CanFrame(7, bytes(12), bitrate_switch=False)


def test_the_adapter_filters(node, adapter):
    adapter.set_filters([{"can_id": 2, "can_mask": 0x7FF}])
    node.send(classic(1))
    node.send(classic(2))
    assert adapter.recv().arbitration_id == 2


def test_the_adapter_fails_as_python_can_does(bus, adapter):
    with pytest.raises(can.CanOperationError, match="nothing is left running"):
        adapter.recv()
    with pytest.raises(can.CanOperationError, match="cannot hold 9 bytes"):
        adapter.send(can.Message(data=bytes(9)))
    adapter.shutdown()
    with pytest.raises(can.CanOperationError, match="shut down"):
        adapter.recv(0)
