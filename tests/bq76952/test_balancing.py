import struct

import pytest

from tests.bq76952.hosts import MS, S, guarding
from tests.bq76952.test_measurements import refreshes_ns


def balance(host, mask):
    host.send(0x0083, struct.pack("<H", mask))


def listen(host):
    heard = []
    host.chip.on_balancing(lambda flags: heard.append((host.clock.now_ns, flags.nonzero()[0].tolist())))
    return heard


def test_balancing_ends_twenty_seconds_after_the_last_command():
    host = guarding()
    heard = listen(host)
    balance(host, 0x8005)
    host.wait(15 * S - 3 * MS)
    balance(host, 0x8005)
    assert (host.query(0x0083), host.query(0x0085), host.word(0x64) & 4) == (b"\x05\x80", b"\x0f\x00", 4)
    host.wait(60 * S)
    assert heard == [(heard[0][0], [0, 2, 15]), (heard[0][0] + 35 * S, [])]
    assert (host.query(0x0083), host.word(0x64) & 4) == (b"\0\0", 0)
    assert struct.unpack("<16I", host.query(0x0086) + host.query(0x0087)) == (35, 0, 35, *[0] * 12, 35)


@pytest.mark.parametrize("codes", [[0x0090], [0x0012], [0x0010], [0x000F, 0x000F]])
def test_whatever_stops_the_chip_stops_the_bleeding(codes):
    host = guarding()
    heard = listen(host)
    balance(host, 1)
    for code in codes:
        host.command(code)
    assert [cells for _, cells in heard] == [[0], []]


@pytest.mark.parametrize(
    "settings",
    [
        {"balancing_configuration": 0x10},
        {"cell_balance_max_cell_temp": 24},
        {"cell_balance_min_cell_temp": 26},
        {"cell_balance_max_internal_temp": 24},
        {"vcell_mode": 0xFFFE},
    ],
)
def test_settings_can_forbid_it(settings):
    host = guarding(**settings)
    balance(host, 1)
    assert host.query(0x0083) == b"\0\0"


def test_a_level_picks_the_cells_above_it():
    host = guarding()
    host.cells.set([3.8, 3.75], [1, 9])
    host.wait(60 * MS)
    host.send(0x0084, struct.pack("<H", 3720))
    assert host.query(0x0083) == b"\x02\x02"


def trip_time_ns(wait_ns, stop=False):
    host = guarding(cov_delay=1)
    balance(host, 1)
    host.wait(wait_ns)
    if stop:
        balance(host, 0)
    host.cells.set(4.4, 8)
    return host.time_until(lambda: host.chip.dchg.level, 2 * S)


def test_the_comparators_look_only_once_a_second_while_balancing():
    times_ns = sorted(trip_time_ns(phase * 10 * MS) for phase in range(100))
    assert 9.9 * MS <= times_ns[0] <= 13.2 * MS
    assert 450 * MS < times_ns[50] < 550 * MS
    assert 980 * MS < times_ns[-1] <= 1013.2 * MS


def test_they_are_quick_again_when_it_stops():
    assert max(trip_time_ns(phase * 100 * MS, stop=True) for phase in range(10)) <= 13.2 * MS


def test_a_fault_that_came_unseen_is_found_as_balancing_stops():
    host = guarding(cov_delay=1)
    balance(host, 1)
    host.cells.set(4.4, 8)
    host.wait(20 * MS)
    assert host.flags(0x02) == (0, 0)
    balance(host, 0)
    assert host.time_until(lambda: host.chip.dchg.level, S) <= 13.2 * MS


def test_cb_loop_slow_stretches_the_loop():
    host = guarding(power_config=0x28A2)
    balance(host, 1)
    first_ns, second_ns = refreshes_ns(host, 0x14, host.cells, 400 * MS)
    assert second_ns - first_ns == 4 * 57 * MS
