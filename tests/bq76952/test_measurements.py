import numpy as np
import pytest

from hilbench.core.analog import AnalogSignal
from hilbench.emulators.bq76952 import Chip
from tests.bq76952.hosts import AWAKE, MS, US, I2cHost, S


class Ramp(AnalogSignal):
    def __init__(self, clock, start, per_s):
        super().__init__(clock)
        self.start, self.per_s = np.array(start), np.array(per_s)

    def values(self):
        return self.start + self.per_s * self._clock.now_ns / S

    def slew_bound(self):
        return abs(self.per_s)


def refreshes_ns(host, address, signal, span_ns, step_ns=500 * US, levels=(3.0, 3.5)):
    """When a register changed, with its input always different from what it shows."""
    times_ns, shown = [], host.word(address)
    signal.set(levels[0])
    for _ in range(span_ns // step_ns):
        host.wait(step_ns)
        if host.word(address) != shown:
            times_ns.append(host.clock.now_ns)
            shown = host.word(address)
            signal.set(levels[len(times_ns) % 2])
    return times_ns


@pytest.mark.parametrize(
    ("settings", "loop_ms"),
    [
        ({}, 57),
        ({"ts1_config": 0}, 54),
        ({"ts2_config": 7, "ts3_config": 7, "hdq_pin_config": 7}, 63),
        ({"power_config": 0x28C2}, 28.5),
        ({"power_config": 0x2886}, 114),
        ({"power_config": 0x288E}, 456),
        ({"vcell_mode": 0x0007}, 57),
    ],
)
def test_a_cell_is_refreshed_once_a_loop(settings, loop_ms):
    host = I2cHost(otp=AWAKE | settings)
    assert set(np.diff(refreshes_ns(host, 0x14, host.cells, int(4 * loop_ms * MS)))) == {loop_ms * MS}


def test_each_cell_changes_at_the_end_of_its_own_slot():
    host = I2cHost()
    host.command(0x0090)
    host.cells.set(3.0)
    host.wait(S)
    assert host.word(0x14) == 3700
    host.command(0x0092, wait_ns=MS)
    for cell in range(16):
        host.wait(3 * MS - 1)
        assert host.word(0x14 + 2 * cell) == 3700
        host.wait(1)
        assert host.word(0x14 + 2 * cell) == 3000


def test_stack_current_and_temperatures_have_their_own_periods():
    host = I2cHost(otp=AWAKE)
    assert set(np.diff(refreshes_ns(host, 0x34, host.cells, 600 * MS))) == {171 * MS}
    assert set(np.diff(refreshes_ns(host, 0x3A, host.shunt, 20 * MS, levels=(0.001, 0.002)))) == {3 * MS}
    assert set(np.diff(refreshes_ns(host, 0x70, host.temperatures, 800 * MS))) == {250 * MS}


def test_a_conversion_that_nobody_read_is_not_changed_by_a_later_step():
    host = I2cHost(otp=AWAKE)
    host.configure({})
    host.cells.set(3.1)
    host.wait(10 * 57 * MS + 5 * MS)
    host.cells.set(3.2)
    assert host.word(0x14) == 3100


def test_a_drifting_cell_reads_as_it_was_when_it_was_converted():
    host = I2cHost()
    host.chip = Chip(host.clock, Ramp(host.clock, [3.0] * 3, [0.1] * 3), part="BQ76952", otp=AWAKE)
    host.command(0x0090)
    host.command(0x0092, wait_ns=MS)
    host.wait(3 * MS + 100 * 57 * MS + 50 * MS)
    assert host.word(0x14) == round(3000 + 0.1 * (4 + 3 + 5700))


def test_units_follow_the_settings():
    host = I2cHost(volts=[3.0] * 10, otp=AWAKE | {"cc_gain": 7.5684 / 0.5, "da_configuration": 2, "ts2_config": 0xB3})
    host.shunt.set(-0.005)
    host.terminals.set([29.0, 1.0])
    host.temperatures.set([30.05, -10.05, 1.25, 99.0], [0, 4, 5, 6])
    host.wait(S)
    readings = [host.word(address, "<h") for address in (0x32, 0x34, 0x36, 0x38, 0x3A, 0x68, 0x70, 0x72, 0x74)]
    assert readings == [0, 30000, 29000, 1000, -1000, 3032, 2631, 1250, 0]


def test_readings_saturate_and_never_wrap():
    host = I2cHost(otp=AWAKE | {"da_configuration": 1})
    host.cells.set([69.2, -62.2], slice(2))
    host.shunt.set(-0.066)
    host.wait(S)
    assert [host.word(address, "<h") for address in (0x14, 0x16, 0x34, 0x3A)] == [6060, -6060, 32767, -32768]


def test_gain_and_offset_apply():
    host = I2cHost(otp={"cell_2_gain": 12241, "vcell_offset": 5})
    assert [host.word(0x14), host.word(0x16)] == [3695, 3732]


def noisy_readings(seed, every):
    host = I2cHost(seed=seed, noise_v=0.002, otp=AWAKE)
    readings = []
    for _ in range(600 // every):
        host.wait(every * 57 * MS)
        readings.append(host.word(0x14))
        assert host.word(0x14) == readings[-1]
    return readings


def test_noise_has_the_size_asked_for_and_depends_only_on_the_seed():
    readings = noisy_readings(1, every=1)
    assert (np.mean(readings), np.std(readings)) == pytest.approx((3700, 2), abs=0.3)
    assert readings[4::5] == noisy_readings(1, every=5) != noisy_readings(2, every=5)


def test_the_scan_alarms_latch_as_each_loop_ends():
    host = I2cHost(otp=AWAKE | {"default_alarm_mask": 0x0082})
    host.command(0x0090)
    host.command(0x0092, wait_ns=MS)
    assert host.time_until(lambda: host.word(0x62), S) == 57 * MS
    assert host.word(0x62) == 0x0002
    assert host.time_until(lambda: host.word(0x62) == 0x0082, S) == 114 * MS
    host.write(0x62, b"\x80\x00")
    assert host.word(0x62) == 0x0002
    assert host.time_until(lambda: host.word(0x62) == 0x0082, S) == 171 * MS


def test_a_comparator_hears_of_a_slow_drift():
    host = I2cHost()
    cells = Ramp(host.clock, [4.3, 3.7, 3.7], [0.01, 0, 0])
    host.chip = Chip(host.clock, cells, part="BQ76952", otp={"cov_delay": 1})
    assert 9.9 * MS <= host.time_until(lambda: host.byte(0x03), 10 * S) - 5160 * MS <= 13.22 * MS
