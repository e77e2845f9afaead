import csv
import struct

import pytest

from hilbench.core.errors import UsageError
from hilbench.emulators.bq76952 import Assumptions
from hilbench.protocols.bq76952.settings import SETTINGS
from tests.bq76952.hosts import AWAKE, MS, US, I2cCrcHost, I2cHost, PlainSpiHost, S, SpiHost
from tests.outside_data import outside

FULL, UNSEALED, SEALED = 1, 2, 3
TABLE = outside("bq76952-data-memory.csv")


@pytest.fixture(params=[SpiHost, PlainSpiHost, I2cHost, I2cCrcHost])
def host(request):
    return request.param()


def access(host):
    return host.word(0x12) >> 8 & 3


def test_a_fresh_chip_shows_the_published_state(host):
    assert host.word(0x12) == 0x018C
    assert host.word(0x66) == 0xF800
    assert host.query(0x0001) == b"\x95\x76"
    assert host.query(0x91A8)[:4] == bytes.fromhex("F2 41 EF 40")
    assert host.query(0x9275)[:6] == bytes([50, 74, 0, 86, 74, 0])


def test_settings_are_written_in_config_update_and_lost_in_a_reset(host):
    host.configure({0x9180: b"\x7a\x30", 0x926D: b"\x82\xf8"})
    assert host.query(0x9180) == b"\x7a\x30" + bytes(30)
    assert (host.word(0x66), host.word(0x12)) == (0xF882, 0x0184)
    host.command(0x0012, wait_ns=60 * MS)
    assert host.query(0x9180) == bytes(32)
    assert (host.word(0x66), host.word(0x12)) == (0xF800, 0x018C)


def test_sealing_blocks_reset_settings_and_toggles(host):
    host.command(0x0030)
    for code in (0x0012, 0x0090, 0x0022, 0x0024, 0x001F):
        host.command(code)
    host.send(0x9261, b"\x00")
    assert host.word(0x12) == 0x038C
    assert host.query(0x0057) == b"\x40\x00"
    assert host.query(0x9261) is host.query(0x0035) is None
    steps = []
    for code in (0xFFFF, 0xFFFF, 0x0414, 0x3672, 0xFFFF, 0xFFFF):
        host.command(code)
        steps.append(access(host))
    assert steps == [SEALED, SEALED, SEALED, UNSEALED, UNSEALED, FULL]
    assert host.query(0x9261)[0] == 0x88


@pytest.mark.parametrize("between", [lambda host: host.wait(4 * S), lambda host: host.query(0x0001)])
def test_the_two_keys_must_follow_each_other_within_four_seconds(between):
    host = I2cHost()
    host.command(0x0030)
    host.command(0x0414)
    between(host)
    host.command(0x3672)
    assert access(host) == SEALED


def test_new_keys_replace_the_old_even_if_they_look_like_addresses():
    host = I2cHost()
    assert host.query(0x0035) == bytes.fromhex("0414 3672 FFFF FFFF")
    host.send(0x0035, bytes.fromhex("9200 9300 1234 5678"))
    for code in (0x0030, 0x0414, 0x3672):
        host.command(code)
    assert access(host) == SEALED
    host.command(0x9200)
    host.command(0x9300)
    assert access(host) == UNSEALED
    host.send(0x9261, b"\x00")
    assert host.query(0x9261)[0] == 0x88


def test_every_setting_has_its_default_and_takes_its_extremes():
    host = I2cHost()
    assert len(SETTINGS) == 272
    host.command(0x0090)
    for setting in SETTINGS.values():
        assert setting.decode(host.query(setting.address)) == pytest.approx(setting.default, rel=1e-7), setting.name
        for value in (setting.lowest, setting.highest):
            host.send(setting.address, setting.encode(value))
            assert host.query(setting.address)[: setting.size] == setting.encode(value), setting.name


@pytest.mark.parametrize("filling", [0x00, 0x7F, 0x80, 0xFF])
def test_the_chip_runs_on_with_any_bytes_in_its_settings(filling):
    host = I2cHost()
    host.configure({address: bytes([filling]) * 32 for address in range(0x9180, 0x9345, 32)})
    host.shunt.set(-0.3)
    host.send(0x0083, b"\xff\xff")
    host.wait(600 * S)
    assert len(host.read(0, 128)) == 128
    assert [len(host.query(code)) for code in range(0x0071, 0x0077)] == [32] * 6


def as_tuple(row):
    numbers = (int(row[key], 16) if "x" in row[key] else float(row[key]) for key in ("min", "max", "default"))
    return int(row["address"], 16), f"{row['group']}:{row['name']}", row["type"], *numbers


@pytest.mark.skipif(not TABLE.exists(), reason="the reference table is not here")
def test_the_settings_match_the_reference_table():
    theirs = [as_tuple(row) for row in csv.DictReader(TABLE.read_text(encoding="utf-8").splitlines())]
    assert [(s.address, s.label, s.type, s.lowest, s.highest, s.default) for s in SETTINGS.values()] == theirs


@pytest.mark.parametrize(("code", "time_us"), [(0x0001, 400), (0x0004, 8500), (0x0057, 605), (0x0075, 660)])
def test_the_code_reads_ff_until_the_subcommand_is_done(code, time_us):
    host = I2cHost()
    host.command(code, wait_ns=time_us * US - 1)
    assert host.word(0x3E) == 0xFFFF
    host.wait(1)
    assert host.word(0x3E) == code


def test_config_update_takes_two_milliseconds_to_enter_and_one_to_leave():
    host = I2cHost()
    host.command(0x0090, wait_ns=0)
    assert host.time_until(lambda: host.byte(0x12) & 1, S) == 2 * MS
    host.command(0x0092, wait_ns=0)
    assert host.time_until(lambda: not host.byte(0x12) & 1, S) == MS


@pytest.mark.parametrize("pause_ns", [0, 2 * MS])
def test_the_preload_keeps_off_the_hosts_data(pause_ns):
    host = I2cHost()
    host.send(0x9261, b"\x8c", pause_ns)
    assert host.query(0x9261)[:5] == b"\x8c\x00\x00\x00\x98"


@pytest.mark.parametrize(
    "writes",
    [
        [(0x60, "81 05")],
        [(0x60, "80 04")],
        [(0x60, "80 FF")],
        [(0x60, "80")],
        [(0x61, "05"), (0x60, "80")],
        [(0x60, "80"), (0x40, "8C"), (0x61, "05")],
    ],
)
def test_a_write_without_a_good_trailer_is_dropped(writes):
    host = I2cHost()
    host.write(0x3E, b"\x61\x92\x8c")
    for address, text in writes:
        host.write(address, bytes.fromhex(text))
    assert host.query(0x9261)[0] == 0x88


def test_writes_with_no_wait_between_them_all_arrive():
    host = I2cHost()
    host.command(0x0090, wait_ns=0)
    for address, text in [(0x3E, "61 92 8C"), (0x60, "80 05"), (0x3E, "80 91 7A 30"), (0x60, "44 06")]:
        host.write(address, bytes.fromhex(text))
    assert (host.query(0x9261)[0], host.query(0x9180)[:2]) == (0x8C, b"\x7a\x30")


def test_a_setting_written_outside_config_update_has_no_effect_yet():
    host = I2cHost(otp=AWAKE)
    host.send(0x9278, bytes([60]))
    host.wait(S)
    assert host.byte(0x03) == 0
    host.configure({})
    host.wait(S)
    assert host.byte(0x03) == 0x08


def test_codes_also_work_at_address_zero():
    host = I2cHost()
    host.write(0x00, b"\x01\x00")
    host.wait(MS)
    assert host.read(0x3E, 4) == b"\x01\x00\x95\x76"


def test_the_signature_follows_the_settings():
    host = I2cHost()
    before = host.query(0x0005)
    host.configure({0x9278: b"\x48"})
    assert host.query(0x0005) != before == I2cHost().query(0x0005)


def test_the_status_blocks_have_the_published_layout():
    host = I2cHost(volts=[3.0, 3.5, 3.2, 3.61], otp=AWAKE | {"vcell_mode": 0x0F, "cc_gain": 7.5684, "ts3_config": 0x0F})
    host.shunt.set(0.002)
    host.temperatures.set([40.05, 25.05, 70.05], [4, 5, 6])
    host.wait(S)
    assert struct.unpack("<8i", host.query(0x0071))[6:] == (5_000_000, 67659)
    assert struct.unpack_from("<10h", host.query(0x0075), 4) == (3610, 3000, 1331, 3132, 3432, *[3132] * 3, 2000, 2000)


def test_passed_charge_is_counted_from_half_a_unit():
    host = I2cHost(otp={"cc_gain": 7.5684})
    host.wait(5 * S)
    host.command(0x0082)
    host.shunt.set(-0.0036)
    host.wait(100 * S)
    host.shunt.set(0.0)
    whole, fraction, seconds = struct.unpack_from("<iII", host.query(0x0076))
    assert (whole, seconds) == (-100, 100)
    assert fraction / 2**32 == pytest.approx(0.5, abs=1e-4)


def test_the_chip_names_what_it_was_asked_for_and_does_not_do():
    host = I2cHost()
    host.configure({0x9261: b"\xfc", 0x9262: b"\xf7"})
    assert host.chip.not_emulated == set()
    host.configure({0x9335: b"\x01"})
    host.command(0x00A1)
    assert host.chip.not_emulated == {"autonomous balancing", "OTP_WRITE"}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: I2cHost(part="BQ76940"), "choose from BQ76952"),
        (lambda: I2cHost(volts=[3.3] * 17), "1 to 16 cells"),
        (lambda: I2cHost(otp={"cov_treshold": 70}), "nearest are cov_threshold"),
        (lambda: I2cHost(otp={"cov_threshold": 700}), "from 20 to 110"),
        (lambda: I2cHost(noise_v=float("nan")), "noise"),
        (lambda: I2cHost(shunt=I2cHost().cells), "shunt has 1 channels, not 16"),
        (lambda: Assumptions(slow_alarm_ns=0), "slow_alarm_ns"),
    ],
)
def test_bad_arguments_are_explained(build, message):
    with pytest.raises(UsageError, match=message):
        build()
