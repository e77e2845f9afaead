from hilbench.bench.hold_ups import HoldUps
from hilbench.core.clock import NS_PER_MS as MS


def test_the_ordinary_delay_of_usb_is_the_firmwares_own():
    hold_ups = HoldUps(memory_ns=1000 * MS)
    hold_ups.add(100 * MS, 104 * MS)
    assert (hold_ups.earliest_ns(200 * MS), hold_ups.longest_ns) == (200 * MS, 0)


def test_a_stall_is_taken_off_what_follows_it_for_a_while():
    hold_ups = HoldUps(memory_ns=1000 * MS)
    hold_ups.add(100 * MS, 400 * MS)
    hold_ups.add(500 * MS, 550 * MS)
    times_ms = [50, 250, 400, 450, 600, 1400, 1401, 1551]
    assert [hold_ups.earliest_ns(ms * MS) // MS for ms in times_ms] == [50, 100, 100, 150, 250, 1050, 1351, 1551]
    assert hold_ups.longest_ns == 300 * MS
