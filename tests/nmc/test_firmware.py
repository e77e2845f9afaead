"""What the plans do not reach in the NMC image: its worst phases, lasting faults and bad input."""

import zlib

import pytest

from hilbench.core.clock import NS_PER_MS
from hilbench.firmware.demo.nmc.frames import ACKNOWLEDGE_ID, MEASURE_ID, RECALL_ID, RECORD_ID
from hilbench.firmware.hardware import CanFrame
from tests.firmware.rig import BOTH, NMC, Rig


@pytest.fixture
def rig():
    return Rig(NMC).started()


def send(rig, identifier, sequence):
    rig.can.attach(lambda frame: None).send(CanFrame(identifier, sequence.to_bytes(2, "little")))


def measure(rig, sequence):
    send(rig, MEASURE_ID, sequence)
    took_s = rig.time_to_frame("NMC_CURRENT")
    send(rig, ACKNOWLEDGE_ID, sequence)
    return took_s


def recall(rig, sequence):
    rig.forget()
    send(rig, RECALL_ID, sequence)
    rig.wait(0.005)
    return [frame.data for _, frame in rig.frames if frame.identifier == RECORD_ID]


def test_a_request_is_answered_in_10_ms_whatever_else_is_on_the_spi_bus(rig):
    times_s = []
    for step in range(80):
        # A change of the balanced cell and a check of the calibration are the other work on that bus.
        rig.cells.force(step % 2, 3.78)
        rig.cells.force(1 - step % 2, None)
        rig.wait(0.2)
        fork_ns = next(at_ns for at_ns, _ in reversed(rig.heard("BAT_STATUS"))) + 200 * NS_PER_MS
        rig.clock.run_until(fork_ns + (step - 25) * NS_PER_MS // 4)
        times_s.append(measure(rig, step))
    assert max(times_s) <= 0.010


def test_the_oldest_record_gives_way_and_each_has_its_crc(rig):
    for sequence in range(1, 66):
        measure(rig, sequence)
    assert recall(rig, 1) == recall(rig, 0) == []
    (record,) = recall(rig, 2)
    assert record[28:] == zlib.crc32(record[:28]).to_bytes(4, "little")


def test_the_sequence_wraps_without_a_gap(rig):
    for sequence in (65_534, 65_535, 0, 2):
        measure(rig, sequence)
    assert [values["Missed"] for _, values in rig.heard("NMC_VOLTAGE")] == [0, 0, 0, 1]


def test_a_request_of_the_wrong_length_is_ignored(rig):
    rig.can.attach(lambda frame: None).send(CanFrame(MEASURE_ID, bytes(8)))
    rig.wait(0.05)
    assert rig.heard("NMC_VOLTAGE") == []


def test_a_record_that_is_damaged_in_both_areas_is_never_sent(rig):
    measure(rig, 1)
    measure(rig, 2)
    whole = recall(rig, 2)
    rig.console(b"memory corrupt")
    assert recall(rig, 2) == whole != []
    rig.console(b"memory corrupt")
    assert (recall(rig, 2), len(recall(rig, 1))) == ([], 1)


def test_service_ends_the_limited_operation(rig):
    rig.console(b"memory corrupt")
    rig.wait(0.5)
    assert (rig.latest("BAT_STATUS")["Limited"], rig.latest("BAT_LIMITS")["DischargeCurrent"]) == (1, 150)
    rig.console(b"service reset")
    rig.wait(1)
    assert (rig.latest("BAT_STATUS")["Limited"], rig.latest("BAT_LIMITS")["DischargeCurrent"]) == (0, 300)


def test_service_does_not_end_the_safe_mode_while_two_branches_hang(rig):
    rig.console(b"branch hang voltage")
    rig.console(b"branch hang current")
    rig.wait(1)
    rig.console(b"service reset")
    rig.wait(1)
    assert rig.high == set()


def test_protection_does_not_depend_on_a_branch(rig):
    rig.console(b"branch hang voltage")
    rig.wait(1)
    assert rig.high == BOTH
    rig.apply("overvoltage", 4.21)
    assert rig.time_to_drop() < 0.003


def test_a_join_is_given_up_after_three_retries_and_the_next_one_works(rig):
    rig.wait(0.4)
    rig.console(b"join fail 4")
    rig.forget()
    rig.wait(1)
    assert [values["JoinRetries"] for _, values in rig.heard("NMC_CYCLE")][-2:] == [3, 3]
    assert len(rig.heard("NMC_CYCLE")) == 4


@pytest.mark.parametrize(
    "command",
    [b"branch hang pressure", b"branch slow voltage fast", b"join fail -1", b"cells drift 21", b"cells drift"],
)
def test_a_bad_command_is_refused(rig, command):
    assert rig.console(command).startswith("ERR ")
