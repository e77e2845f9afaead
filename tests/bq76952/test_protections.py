import struct

import pytest

from tests.bq76952.hosts import MS, US, S, guarding

COV, CUV = 0x08, 0x04
FAST = {"enabled_protections_a": COV | CUV, "cov_delay": 1, "cuv_delay": 1}
CHG, DSG = 0x01, 0x04


def fets(host):
    return host.byte(0x7F) & 0x0F


def trip_time_ns(wait_ns, volts, pin, **settings):
    host = guarding(**FAST | settings)
    host.wait(wait_ns)
    host.cells.set(volts, 15)
    return host.time_until(lambda: getattr(host.chip, pin).level, 8 * S)


@pytest.mark.parametrize(("volts", "pin"), [(4.4, "dchg"), (4.4, "alert"), (2.4, "ddsg"), (2.4, "alert")])
def test_the_shortest_delay_gives_9_9_to_13_2_ms_by_phase(volts, pin):
    times_ns = [trip_time_ns(phase * 100 * US, volts, pin) for phase in range(33)]
    assert 9.9 * MS <= min(times_ns) <= 10.0 * MS
    assert 13.1 * MS <= max(times_ns) <= 13.2 * MS


@pytest.mark.parametrize(("steps", "delay_ms"), [(74, 250.8), (2047, 6761.7)])
def test_the_delay_is_two_steps_more_than_its_setting(steps, delay_ms):
    assert 0 <= trip_time_ns(0, 4.4, "dchg", cov_delay=steps) - delay_ms * MS <= 3.3 * MS


@pytest.mark.parametrize(("volts", "status"), [(4.3515, 0), (4.3517, COV), (2.5301, 0), (2.5299, CUV)])
def test_the_thresholds_are_steps_of_50_6_mv(volts, status):
    host = guarding(**FAST)
    host.cells.set(volts, 7)
    host.wait(S)
    assert host.flags(0x02) == (0, status)
    assert fets(host) == {0: CHG | DSG, COV: DSG, CUV: CHG}[status]
    assert bool(host.word(0x12) & 0x0800) == bool(status)


def test_only_cov_and_scd_are_on_by_default_and_a_delay_of_zero_is_off():
    host = guarding()
    host.cells.set(1.0, 0)
    host.shunt.set(0.009)
    host.temperatures.set(100.0)
    host.configure({0x9279: b"\0\0"})
    host.cells.set(5.0, 1)
    host.wait(10 * S)
    assert host.read(0x02, 16) == bytes(16)


def test_alert_gives_way_to_status():
    host = guarding()
    host.cells.set(4.4, 3)
    assert host.time_until(lambda: host.flags(0x02) == (COV, 0), S) <= 3.3 * MS
    assert host.time_until(lambda: host.flags(0x02) != (COV, 0), S) == 250_800 * US
    assert host.flags(0x02) == (0, COV)
    assert struct.unpack("<16h", host.query(0x0081)) == (3700, 3700, 3700, 4400, *[3700] * 12)
    assert host.query(0x0080) == bytes(32)


def test_an_excursion_that_ends_in_time_starts_the_delay_afresh():
    host = guarding()
    for _ in range(3):
        host.cells.set(4.4, 3)
        host.wait(245 * MS)
        assert host.flags(0x02) == (COV, 0)
        host.cells.set(4.3, 3)
        host.wait(3300 * US)
        assert host.flags(0x02) == (0, 0)


@pytest.mark.parametrize(("beyond", "nearly_back", "back"), [(4.4, 4.251, 4.250), (2.4, 2.631, 2.632)])
def test_recovery_needs_the_hysteresis_for_the_recovery_time(beyond, nearly_back, back):
    host = guarding(**FAST)
    host.cells.set(beyond, 0)
    host.wait(S)
    for volts, wait_ns in ((nearly_back, 10 * S), (back, 2900 * MS), (nearly_back, 1100 * MS)):
        host.cells.set(volts, 0)
        host.wait(wait_ns)
        assert host.byte(0x03)
    host.cells.set(back, 0)
    assert 3 * S <= host.time_until(lambda: not host.byte(0x03), 5 * S) <= 4 * S
    assert host.time_until(lambda: fets(host) == CHG | DSG, S) <= 250 * MS
    host.cells.set(beyond, 0)
    assert 9.9 * MS <= host.time_until(lambda: host.byte(0x03), S) <= 13.2 * MS


@pytest.mark.parametrize(("mode", "status"), [(0x0000, CUV), (0xFFFF, CUV), (0xFFEF, 0)])
def test_an_unused_input_is_an_undervoltage_unless_vcell_mode_leaves_it_out(mode, status):
    host = guarding(**FAST, vcell_mode=mode)
    host.cells.set(0.0, 4)
    host.wait(S)
    assert host.byte(0x03) == status


def test_an_unusual_fet_mask_slows_the_fet_but_not_the_alert():
    times_ns = [trip_time_ns(phase * 10 * MS, 4.4, "dchg", chg_fet_protections_a=0x08) for phase in range(25)]
    assert 250 * MS <= max(times_ns) <= 263.2 * MS
    assert trip_time_ns(0, 4.4, "alert", chg_fet_protections_a=0x08) <= 13.2 * MS


def test_a_fault_outside_the_fet_mask_leaves_the_fet_on():
    host = guarding(chg_fet_protections_a=0x90)
    host.cells.set(4.4)
    host.wait(2 * S)
    assert (host.byte(0x03), fets(host)) == (COV, CHG | DSG)


def test_config_update_opens_the_fets_and_stops_the_protections():
    host = guarding(**FAST)
    host.command(0x0090)
    host.cells.set(4.4, 0)
    host.wait(5 * S)
    assert (host.flags(0x02), fets(host), host.chip.dchg.level, host.chip.ddsg.level) == ((0, 0), 0, True, True)
    host.command(0x0092, wait_ns=MS)
    assert 9.9 * MS <= host.time_until(lambda: host.byte(0x03), S) <= 13.2 * MS


@pytest.mark.parametrize(
    ("flag", "threshold_v", "delay_ms", "left_on"),
    [(0x10, 0.004, 19.8, DSG), (0x20, -0.008, 9.9, CHG), (0x40, -0.006, 29.7, CHG)],
)
def test_overcurrents_trip_and_wait_for_current_the_other_way(flag, threshold_v, delay_ms, left_on):
    host = guarding(enabled_protections_a=flag)
    host.shunt.set(threshold_v * 0.99)
    host.wait(S)
    assert host.flags(0x02) == (0, 0)
    host.shunt.set(threshold_v * 1.01)
    assert 0 <= host.time_until(lambda: host.byte(0x03) == flag, S) - delay_ms * MS <= 3.3 * MS
    host.shunt.set(0.0)
    host.wait(20 * S)
    assert (host.byte(0x03), fets(host)) == (flag, left_on)
    host.shunt.set(-0.00021 if threshold_v > 0 else 0.00021)
    assert 3 * S <= host.time_until(lambda: not host.byte(0x03), 5 * S) <= 4 * S


def test_occ_also_recovers_when_the_charger_is_taken_away():
    host = guarding(enabled_protections_a=0x10)
    host.shunt.set(0.005)
    host.wait(S)
    host.shunt.set(0.0)
    host.wait(10 * S)
    host.terminals.set(16 * 3.7 - 2.1)
    assert 3 * S <= host.time_until(lambda: not host.byte(0x03), 5 * S) <= 4 * S


def test_a_short_circuit_trips_in_microseconds_and_recovers_by_time():
    host = guarding(scd_threshold=6, scd_delay=11)
    host.shunt.set(-0.124)
    host.wait(S)
    host.shunt.set(-0.126)
    assert host.time_until(lambda: host.chip.ddsg.level, S) == 150 * US
    host.shunt.set(0.0)
    assert 5 * S <= host.time_until(lambda: not host.byte(0x03), 9 * S) <= 7 * S


def test_ocd3_takes_seconds():
    host = guarding(enabled_protections_c=0x80, cc_gain=7.5684)
    host.shunt.set(-0.0041)
    assert 2 * S <= host.time_until(lambda: host.byte(0x07) == 0x80, 4 * S) <= 3 * S


@pytest.mark.parametrize(
    ("flag", "sensor", "trip_c", "back_c", "left_on"),
    [
        (0x10, 4, 55, 50, DSG),
        (0x20, 4, 60, 55, CHG),
        (0x80, 6, 80, 65, 0),
        (0x40, 0, 85, 80, 0),
        (0x01, 4, 0, 5, DSG),
        (0x02, 4, 0, 5, CHG),
        (0x04, 0, -20, -15, 0),
    ],
)
def test_temperatures_trip_and_recover_at_their_defaults(flag, sensor, trip_c, back_c, left_on):
    host = guarding(enabled_protections_b=flag, ts2_config=0x07, ts3_config=0x0F)
    inward = 0.1 if back_c > trip_c else -0.1
    host.temperatures.set(trip_c + inward, sensor)
    host.wait(10 * S)
    assert host.flags(0x04) == (0, 0)
    host.temperatures.set(trip_c, sensor)
    assert host.time_until(lambda: host.flags(0x04) == (flag, 0), 2 * S) <= S
    assert host.time_until(lambda: host.flags(0x04) == (0, flag), 3 * S) == 2 * S
    host.temperatures.set(back_c - inward, sensor)
    host.wait(10 * S)
    assert (host.byte(0x05), fets(host), host.word(0x62) & 0xC000) == (flag, left_on, 0x8000)
    host.temperatures.set(back_c, sensor)
    assert 3 * S <= host.time_until(lambda: not host.byte(0x05), 5 * S) <= 4 * S


def test_the_host_watchdog_trips_on_silence_and_recovers_on_traffic():
    host = guarding(enabled_protections_c=0x02, hwd_delay=10)
    for _ in range(3):
        host.wait(9 * S)
        assert host.flags(0x06) == (0, 0)
    assert 10 * S <= host.time_until(lambda: host.chip.dchg.level and host.chip.ddsg.level, 12 * S) <= 11 * S
    host.wait(60 * S)
    assert host.flags(0x06) == (0, 0x02)
    assert host.time_until(lambda: not host.chip.dchg.level, 2 * S) <= 1250 * MS


def trip_and_recover(host):
    host.cells.set(4.4, 0)
    host.wait(S)
    host.cells.set(3.7, 0)
    host.wait(4 * S)


def test_covl_latches_on_repeats_and_forgets_them_in_time():
    host = guarding(enabled_protections_c=0x10, covl_latch_limit=2, chg_fet_protections_c=0x10)
    trip_and_recover(host)
    assert host.flags(0x06) == (0x10, 0)
    host.wait(10 * S)
    assert host.flags(0x06) == (0, 0)
    trip_and_recover(host)
    trip_and_recover(host)
    assert (host.flags(0x06), host.byte(0x03), fets(host)) == ((0, 0x10), 0, DSG)
    host.wait(13 * S)
    assert (host.flags(0x06), fets(host)) == ((0, 0), CHG | DSG)


def test_scdl_holds_until_the_host_releases_it():
    host = guarding(enabled_protections_c=0x40, scdl_latch_limit=1)
    host.shunt.set(-0.02)
    host.wait(MS)
    host.shunt.set(0.0)
    host.wait(60 * S)
    assert (host.byte(0x03), host.byte(0x07), fets(host)) == (0, 0x40, 0)
    host.command(0x009C, wait_ns=S)
    assert (host.byte(0x07), fets(host)) == (0, CHG | DSG)


@pytest.mark.parametrize(
    ("flag", "signal", "value"),
    [(1, "cells", 2.19), (2, "cells", 4.51), (4, "shunt", 0.011), (8, "shunt", -0.033), (16, "temperatures", 66)],
)
def test_a_permanent_fail_lasts_until_a_reset(flag, signal, value):
    host = guarding(enabled_protections_a=0, enabled_pf_a=0x5F)
    before = getattr(host, signal).values().copy()
    getattr(host, signal).set(value)
    assert 5 * S <= host.time_until(lambda: host.byte(0x0B) == flag, 7 * S) <= 6 * S
    getattr(host, signal).set(before)
    host.configure({})
    host.wait(60 * S)
    assert (host.flags(0x0A), fets(host), host.word(0x12) & 0x1800) == ((0, flag), 0, 0x1000)
    host.command(0x0012, wait_ns=S)
    assert (host.flags(0x0A), fets(host)) == ((0, 0), CHG | DSG)


def test_permanent_fails_need_pf_en():
    host = guarding(enabled_pf_a=0x02, mfg_status_init=0x10)
    host.cells.set(4.6)
    host.wait(20 * S)
    assert host.flags(0x0A) == (0, 0)
    host.command(0x0024, wait_ns=7 * S)
    assert host.flags(0x0A) == (0, 2)


def test_a_permanent_fail_can_be_forced_only_with_both_codes():
    host = guarding()
    host.command(0x29A3)
    assert host.byte(0x0F) == 0
    host.command(0x2857)
    host.command(0x29A3)
    assert (host.byte(0x0F), fets(host)) == (0x80, 0)
