import pytest

from tests.bq76952.hosts import FETS_ON, MS, US, I2cHost, S, SpiHost, guarding


def is_asleep(host):
    return bool(host.word(0x12) & 0x8000)


@pytest.fixture
def sleeper():
    host = I2cHost(otp=FETS_ON)
    host.time_until(lambda: is_asleep(host), 2 * S)
    return host


def test_an_idle_chip_sleeps_opens_chg_and_measures_every_five_seconds(sleeper):
    assert sleeper.byte(0x7F) & 0x0F == 0x04
    for millivolts in (3000, 3100):
        before = sleeper.word(0x14)
        sleeper.cells.set(millivolts / 1000)
        sleeper.wait(4990 * MS)
        assert sleeper.word(0x14) == before
        sleeper.wait(14 * MS)
        assert sleeper.word(0x14) == millivolts


def test_sleep_disable_wakes_it_for_good(sleeper):
    sleeper.command(0x009A, wait_ns=60 * S)
    assert sleeper.word(0x12) & 0x8004 == 0
    sleeper.command(0x0099, wait_ns=1001 * MS)
    assert sleeper.word(0x12) & 0x8004 == 0x8004


def test_a_large_current_wakes_it_at_once_and_the_hysteresis_keeps_it_up(sleeper):
    sleeper.write(0x66, b"\x01\x00")
    sleeper.shunt.set(-0.0006)
    sleeper.wait(US)
    assert (is_asleep(sleeper), sleeper.word(0x62)) == (False, 1)
    sleeper.shunt.set(0.0)
    assert 9.99 * S <= sleeper.time_until(lambda: is_asleep(sleeper), 12 * S) <= 11 * S


def test_a_small_current_wakes_it_at_the_next_measurement(sleeper):
    sleeper.wait(MS)
    sleeper.shunt.set(0.00005)
    assert 900 * MS < sleeper.time_until(lambda: not is_asleep(sleeper), 6 * S) <= 5 * S
    sleeper.wait(60 * S)
    assert not is_asleep(sleeper)


def test_the_comparators_work_in_sleep_and_a_fault_wakes_it(sleeper):
    sleeper.cells.set(4.4, 2)
    assert 250.8 * MS <= sleeper.time_until(lambda: sleeper.byte(0x03), S) <= 254.1 * MS
    sleeper.wait(US)
    assert not is_asleep(sleeper)


def test_deepsleep_needs_two_commands_and_stops_everything():
    host = guarding()
    host.command(0x000F, wait_ns=5 * S)
    host.command(0x000F)
    assert host.word(0x00) == 0
    host.command(0x000F)
    host.cells.set(4.4)
    host.wait(10 * S)
    assert (host.word(0x00), host.byte(0x7F) & 0x0F, host.word(0x14), host.flags(0x02)) == (4, 0, 3700, (0, 0))
    host.command(0x000E, wait_ns=250 * MS)
    assert host.word(0x00) == 4
    host.wait(300 * MS)
    assert (host.word(0x00), host.word(0x14), host.byte(0x03)) == (0, 4400, 0x08)


def test_the_oscillator_is_slow_to_start_from_deepsleep():
    host = SpiHost()
    host.command(0x000F)
    host.command(0x000F, wait_ns=2 * S)
    assert host.frame("14 FF F0") == host.frame("14 FF F0", pause_ns=4400 * US) == "FF FF FF"
    assert host.frame("14 FF F0") != "FF FF FF"


def test_shutdown_loses_the_settings_and_lasts_until_a_wake_up():
    host = I2cHost()
    host.configure({0x9261: b"\x8c", 0x9301: b"\x2a"})
    assert host.chip.dchg.level
    host.command(0x0010, wait_ns=60 * S)
    assert (host.read(0x12, 2), host.chip.dchg.level) == (None, False)
    host.chip.wake()
    host.wait(100 * MS)
    assert (host.word(0x12), host.query(0x9261)[0]) == (0x018C, 0x88)


def test_a_sealed_chip_needs_shutdown_twice():
    host = I2cHost()
    host.command(0x0030)
    host.command(0x0010, wait_ns=S)
    assert host.word(0x14) == 3700
    host.command(0x0010)
    assert host.read(0x14, 2) is None


def test_a_second_shutdown_skips_the_delay():
    host = I2cHost(otp={"shutdown_command_delay": 40})
    host.command(0x0010, wait_ns=S)
    assert host.word(0x12) & 0x2000
    host.command(0x0010)
    assert host.read(0x14, 2) is None


def test_start_up_takes_the_published_times():
    host = guarding()
    host.chip.reset()
    assert host.time_until(lambda: host.read(0x14, 2) is not None, S) == 23 * MS
    assert (host.word(0x14), host.word(0x64) & 0x0600) == (0, 0x0400)
    assert host.time_until(lambda: host.word(0x64) & 0x0200, S) == (88 - 23) * MS
    assert host.word(0x32) == 3700
    assert host.time_until(lambda: host.byte(0x7F) == 0x05, S) == (280 - 88) * MS
