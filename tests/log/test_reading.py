"""The decoder, and `bench.black_box`."""

import pytest

from hilbench.config.device import load_device
from hilbench.core.errors import DeviceFailure, NotCovered, UsageError
from hilbench.protocols.black_box import Decoder, LogEvent, split_frame, ticks_between


@pytest.fixture(scope="module")
def decoder():
    return Decoder(load_device("ek-bat-25").black_box, {1: "overvoltage"})


def test_the_specified_line_and_bytes(decoder):
    event = LogEvent(1500, "overvoltage", b"\x11\x0e\x4c", "overvoltage", 17, 3.66)
    assert decoder.event_line("[1500] Type:4 Data:11 0E 4C") == event
    assert decoder.record(bytes.fromhex("DC050000 04 110E4C")) == event
    snapshot = decoder.record(bytes.fromhex("60EA0000 B888 68C5 4B F6 E40C 800C"))
    assert snapshot == pytest.approx((60_000, 700, -300, 0.75, -10, 3.3, 3.2))


@pytest.mark.parametrize(
    "line", ["", "[1] Type:4 Data:11 0E", "[4294967296] Type:4 Data:11 0E 4C", "[1] Type:256 Data:00 00 00"]
)
def test_a_wrong_line_is_refused(decoder, line):
    with pytest.raises(ValueError, match="not an event"):
        decoder.event_line(line)


def test_a_frame_cannot_claim_more_than_it_holds():
    with pytest.raises(ValueError, match="claims 5 records"):
        split_frame(bytes([0, 0, 0, 0, 5, 0xFF]) + bytes(58))


def test_ticks_wrap():
    assert (ticks_between(2**32 - 5, 5), ticks_between(5, 2**32 - 5)) == (10, -10)


def trip(bench, cell):
    bench.cells[cell].force(3.66)
    bench.wait(0.5)
    bench.cells[cell].release()
    bench.wait_for_recovery()


@pytest.mark.parametrize("dut", ["", "[black_box.console]\nposition = false"])
def test_a_mark_hides_earlier_faults_even_across_a_reset(start, dut):
    bench = start(dut=dut).bench
    trip(bench, 3)
    mark = bench.black_box.mark()
    bench.power.cycle()
    bench.wait_for_recovery()
    trip(bench, 17)
    assert [event[3:] for event in bench.black_box.faults(mark)] == [("overvoltage", 17, 3.66)]
    assert "Type:4 Data:11 0E 4C" in "".join(bench.console("log dump"))
    with pytest.raises(DeviceFailure, match="no entry for overvoltage with the number 3"):
        bench.black_box.has_fault("overvoltage", since=mark, number=3)


def test_a_dump_may_take_longer_than_an_answer(start):
    log = start().bench.black_box
    log.fill(1500)
    assert sum(event.type == "filler" for event in log.events()) == 1500


def test_a_silent_can_dump_fails(start):
    log = start(dut='[black_box]\ncan = { request = "LOG_REQUEST", data = "BAT_FAULT" }').bench.black_box
    with pytest.raises(DeviceFailure, match="no whole answer"):
        log.events(over="can")


def test_what_the_device_lacks_skips(start):
    with pytest.raises(NotCovered, match="no \\[black_box\\] table"):
        start(dut="black_box = false").bench.black_box.mark()


def test_a_misspelt_fault_is_a_mistake(start):
    log = start().bench.black_box
    with pytest.raises(UsageError, match='no fault "overvolts"'):
        log.has_fault("overvolts", since=log.mark())


def test_an_audit_cannot_span_a_reset(start):
    bench = start().bench
    with pytest.raises(UsageError, match="cannot span a reset"), bench.black_box.audit():
        bench.power.cycle()


def test_a_command_needs_its_places(start):
    with pytest.raises(UsageError, match=r"write \{first\} where"):
        start(dut='[black_box.console]\ndump_from = "log dump"')
