import pytest

from hilbench.emulators.bq76952 import Assumptions
from hilbench.protocols.bq76952.framing import crc8, spi_frame, spi_frames, transfer_trailer
from tests.bq76952.hosts import AWAKE, MS, US, PlainSpiHost, S, SpiHost, crc


def test_the_crc_and_the_checksum_match_the_published_values():
    assert crc8(b"123456789") == crc(b"123456789") == 0xF4
    assert spi_frame(0x61, 0xFF).hex() == "61ff13"
    assert crc8(b"\xff\xff") == 0x24
    assert transfer_trailer(0x9180, b"\x7a\x30") == b"\x44\x06"


def test_many_frames_at_once_get_the_crcs_of_single_ones():
    headers, data = bytes(range(256)), bytes(range(256))[::-1]
    expected = b"".join(bytes([*pair, crc(pair)]) for pair in zip(headers, data, strict=True))
    assert spi_frames(headers, data) == expected


def test_a_read_is_answered_one_frame_late():
    host = SpiHost()
    assert [host.frame(text) for text in ("14 FF F0", "15 FF E5", "15 FF E5")] == ["FF FF 00", "14 74 48", "15 0E 3C"]


def test_a_write_returns_unchanged_one_frame_late():
    host = SpiHost()
    host.frame("E6 82 BA")
    assert [host.frame("E7 F0 F6"), host.frame("61 FF 13")] == ["E6 82 BA", "E7 F0 F6"]
    assert host.word(0x66) == 0xF082


def test_the_device_number_vector():
    host = SpiHost()
    host.frame("BE 01 9E")
    host.frame("BF 00 8C")
    host.frame("40 FF A8", pause_ns=MS)
    replies = [host.frame(text) for text in ("41 FF BD", "60 FF 06", "61 FF 13", "61 FF 13")]
    assert replies == ["40 95 B9", "41 76 0B", "60 F3 22", "61 06 F2"]


def test_the_config_update_and_memory_write_vectors():
    host = SpiHost()
    host.frame("BE 90 60")
    host.frame("BF 00 8C")
    host.wait(2 * MS)
    assert host.byte(0x12) & 1
    for text in ("BE 61 B9", "BF 92 7B", "C0 8C 40", "E0 80 CA", "E1 05 4D", "BE 92 6E", "BF 00 8C"):
        host.frame(text)
    host.wait(2 * MS)
    assert not host.byte(0x12) & 1
    assert host.query(0x9261)[0] == 0x8C


def test_a_hasty_frame_gets_ff_ff_00_and_is_dropped():
    host = SpiHost()
    host.frame("14 FF F0")
    assert host.frame("E6 82 BA", pause_ns=62 * US - 1) == "FF FF 00"
    assert host.frame("15 FF E5", pause_ns=1) == "14 74 48"
    assert host.word(0x66) == 0xF800


@pytest.mark.parametrize("bad", ["E6 82 BB", "E6 82", "E6 82 BA 00", "E6"])
def test_a_bad_frame_is_dropped_and_the_next_gets_ff_ff_aa(bad):
    host = SpiHost()
    host.frame("14 FF F0")
    assert host.frame(bad) == "14 74 48 FF"[: len(bad)]
    assert host.frame("14 FF F0") == "FF FF AA"
    assert host.word(0x66) == 0xF800


def test_a_sleeping_chip_gives_ff_ff_ff_until_its_oscillator_runs():
    host = SpiHost()
    host.wait(3 * S)
    assert [host.frame("E6 82 BA"), host.frame("E6 82 BA")] == ["FF FF FF"] * 2
    host.frame("14 FF F0")
    assert host.frame("14 FF F0", pause_ns=S) == "14 74 48"
    assert host.frame("14 FF F0", pause_ns=S + 1) == "FF FF FF"
    assert host.word(0x66) == 0xF800


def test_comm_idle_time_keeps_the_oscillator_running():
    host = SpiHost(otp={"comm_idle_time": 5})
    host.frame("14 FF F0")
    assert host.frame("14 FF F0", pause_ns=5 * S) == "14 74 48"


def test_a_chip_that_is_awake_always_answers():
    host = SpiHost(otp=AWAKE)
    host.frame("14 FF F0")
    assert host.frame("14 FF F0", pause_ns=60 * S) == "14 74 48"


def test_without_crc_every_special_reply_is_ff_ff():
    host = PlainSpiHost()
    assert [host.frame("14 FF"), host.frame("15 FF"), host.frame("15 FF", pause_ns=US)] == ["FF FF", "14 74", "FF FF"]
    assert host.frame("15 FF E5").startswith("15 0E")
    assert host.frame("15 FF") == "FF FF"
    assert host.frame("15 FF", pause_ns=3 * S) == "FF FF"


def test_ff_ff_is_never_echoed_as_data():
    host = SpiHost()
    host.frame("FF FF 24")
    assert host.frame("14 FF F0") == "FF FF 00"


@pytest.mark.parametrize(("repeats", "status"), [(False, 0x50), (True, 0x40)])
def test_a_repeated_high_byte_toggles_once_unless_assumed_otherwise(repeats, status):
    host = SpiHost(assumptions=Assumptions(high_byte_repeats_subcommand=repeats))
    for text in ("BE 22 77", "BE 22 77", "BF 00 8C", "BF 00 8C"):
        host.frame(text)
    host.wait(2 * MS)
    assert host.query(0x0057) == bytes([status, 0])


def test_a_word_tears_when_its_cell_is_converted_between_the_bytes():
    host = SpiHost(volts=[3.328] * 3)
    host.cells.set(3.327)
    low = host.byte(0x14)
    host.wait(57 * MS)
    assert bytes([low, host.byte(0x15)]) == b"\x00\x0c"


def test_a_chip_that_is_cut_off_is_silent_and_keeps_its_state():
    host = SpiHost()
    host.write(0x66, b"\x82")
    host.chip.set_connected(False)
    assert [host.frame("14 FF F0"), host.frame("14 FF F0")] == ["FF FF FF"] * 2
    host.chip.set_connected(True)
    assert host.word(0x66) == 0xF882
