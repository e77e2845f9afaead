import pytest

from hilbench.emulators.bq76952 import Assumptions
from tests.bq76952.hosts import MS, I2cCrcHost, I2cHost, SpiHost, crc


def test_the_fet_enable_vector():
    host = I2cCrcHost()
    assert host.chip.i2c_transfer(8, bytes.fromhex("3E 22 63 00 00")) == b""
    assert host.query(0x0057) == b"\x50\x00"


def test_the_cell_voltage_vector():
    assert I2cCrcHost(volts=[2.92] * 3).chip.i2c_transfer(8, b"\x14", 4) == bytes.fromhex("68 33 0B 31")


def test_after_a_stop_the_first_crc_begins_at_the_read_address():
    chip = I2cCrcHost(volts=[2.92] * 3).chip
    chip.i2c_transfer(8, b"\x14")
    assert chip.i2c_transfer(8, read_count=4) == bytes([0x68, crc(b"\x11\x68"), 0x0B, 0x31])


@pytest.mark.parametrize("written", ["3E 22 64 00 00", "3E 22 63 00 01", "3E 22 00"])
def test_a_bad_or_missing_crc_is_refused(written):
    host = I2cCrcHost()
    assert host.chip.i2c_transfer(8, bytes.fromhex(written)) is None
    assert host.query(0x0057) == b"\x40\x00"


def test_only_the_seven_bit_address_answers():
    chip = I2cHost().chip
    assert [address for address in range(128) if chip.i2c_transfer(address) is not None] == [8]


def test_the_address_advances_through_a_block():
    host = I2cHost(volts=[3.0 + cell / 100 for cell in range(16)])
    assert host.read(0x14, 32) == b"".join((3000 + 10 * cell).to_bytes(2, "little") for cell in range(16))
    assert host.read(0x7F, 2)[1] == 0xFF


def test_the_plain_part_ignores_spi_until_it_is_swapped():
    host = I2cHost()
    assert [SpiHost.frame(host, "14 FF F0") for _ in range(2)] == ["FF FF FF"] * 2
    host.command(0x7C35)
    assert [SpiHost.frame(host, "14 FF F0") for _ in range(2)] == ["FF FF 00", "14 74 48"]
    assert host.read(0x14, 1) is None


def test_an_spi_part_can_be_swapped_to_i2c():
    host = SpiHost()
    assert host.chip.i2c_transfer(8) is None
    host.frame("BE E7 " + f"{crc([0xBE, 0xE7]):02x}")
    host.frame("BF 29 " + f"{crc([0xBF, 0x29]):02x}")
    host.wait(MS)
    assert host.chip.i2c_transfer(8, b"\x14", 2) == b"\x74\x0e"


def test_a_new_comm_type_and_address_wait_for_the_swap_and_end_with_a_reset():
    host = I2cHost()
    host.configure({0x9239: b"\x12", 0x923A: b"\x20"})
    assert host.read(0x14, 2) == b"\x74\x0e"
    host.command(0x29BC)
    assert host.read(0x14, 2) is None
    assert host.chip.i2c_transfer(0x10, b"\x14", 2) == bytes([0x74, crc(b"\x20\x14\x21\x74")])
    host.chip.reset()
    host.wait(100 * MS)
    assert host.read(0x14, 2) == b"\x74\x0e"


@pytest.mark.parametrize(("advances", "shown"), [(False, 0x9180), (True, 0x91A0)])
def test_reading_the_trailer_loads_the_next_block_only_if_assumed(advances, shown):
    host = I2cHost(assumptions=Assumptions(trailer_read_advances=advances))
    host.command(0x9180)
    host.read(0x60, 2)
    host.wait(MS)
    assert host.word(0x3E) == shown
