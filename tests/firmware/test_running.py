"""All that the demo firmware does besides protecting."""

from itertools import pairwise

import numpy as np
import pytest

from hilbench.core.clock import NS_PER_MS
from hilbench.core.errors import UsageError
from hilbench.firmware.images import load_image
from hilbench.protocols.bq76952.framing import spi_frame
from hilbench.protocols.bq76952.subcommands import Subcommand
from tests.firmware.rig import BOTH, DEVICES, NEITHER, NEVER, NMC, Fault, Rig


def gaps_ms(times_ns):
    return [(later - earlier) / NS_PER_MS for earlier, later in pairwise(times_ns)]


def test_nothing_closes_until_the_vehicle_asks_and_only_what_it_asks_for():
    rig = Rig()
    rig.ask(connect=False)
    rig.wait(2)
    assert (rig.edges, rig.latest("BAT_STATUS")["State"]) == ([], "standby")
    for connect, charge, high in ((True, False, {"discharge"}), (True, True, BOTH), (False, True, NEITHER)):
        rig.ask(connect, charge)
        rig.wait(0.3)
        assert rig.high == high


def test_precharge_gives_up_after_three_tries_until_asked_anew():
    rig = Rig()
    tries = []
    rig.board.precharge.on_change(tries.append)
    rig.board.precharge.on_change(lambda _: rig.path.precharge_drive.set(False))
    rig.wait(5)
    assert (tries, rig.edges, rig.faults) == ([True, False] * 3, [], [Fault("precharge_failed", 0)])
    for connect in (False, True):
        rig.ask(connect)
        rig.wait(0.2)
    assert tries[6:] == [True]


def test_after_a_reset_it_starts_again_and_ends_the_balancing_it_had_begun():
    rig = Rig().started()
    rig.cells.force(3, 3.4)
    rig.wait(0.5)
    assert rig.balanced
    rig.board.reset.set(True)
    rig.cells.force(3, None)
    rig.wait(0.1)
    assert rig.high == NEITHER
    rig.board.reset.set(False)
    assert rig.time_to_release() < 0.6
    rig.wait(0.3)
    assert not rig.balanced


@pytest.mark.parametrize("device", DEVICES)
def test_every_cell_is_scanned_at_its_rate(device):
    rig = Rig(device).started()
    rig.wait(0.3)
    start_burst, starts_ns = rig.chain.start_burst, []

    def spy(burst, done):
        if len(burst.selects) > 32 * len(rig.chain.chips):
            starts_ns.append(rig.clock.now_ns)
        return start_burst(burst, done)

    rig.chain.start_burst = spy
    rig.wait(2)
    assert gaps_ms(starts_ns) == ([200] * 9 if device == NMC else [20] * 99)


def test_frames_keep_their_rates_and_the_heartbeat_advances():
    rig = Rig().started()
    rig.wait(3)
    status = rig.heard("BAT_STATUS")
    assert gaps_ms(at_ns for at_ns, _ in status) == pytest.approx([100] * 29, abs=0.2)
    assert gaps_ms(at_ns for at_ns, _ in rig.heard("BAT_LIMITS")) == pytest.approx([1000] * 2, abs=0.2)
    assert np.diff([signals["Heartbeat"] for _, signals in status]).tolist() == [1] * 29


@pytest.mark.parametrize("device", ["ek-bat-100", NMC])
def test_the_status_tells_what_was_applied(device):
    rig = Rig(device).started()
    rig.apply("overtemperature", 51.5, 1)
    rig.apply("undertemperature", -12)
    rig.apply("undervoltage", 2.8)
    rig.apply("discharge_overcurrent", 120)
    rig.wait(1.2)
    status, cells_v = rig.latest("BAT_STATUS"), rig.cells.values()
    assert (status["CellMax"], status["CellMin"]) == pytest.approx((cells_v.max(), 2.8), abs=0.002)
    assert status["PackVoltage"] == pytest.approx(cells_v.sum(), abs=0.1)
    assert (status["TempMax"], status["TempMin"], status["PackCurrent"]) == pytest.approx((51.5, -12, 120), abs=0.5)
    assert status["Soc"] == pytest.approx(50, abs=3)
    assert (status["State"], status["ChargeEnabled"], status["DischargeEnabled"]) == ("connected", 1, 1)


def test_the_charge_is_counted():
    rig = Rig().started()
    rig.wait(0.1)
    before = rig.latest("BAT_STATUS")["Soc"]
    rig.apply("discharge_overcurrent", 291.6)  # 0.1 % of 81 Ah a second
    rig.wait(10)
    assert before - rig.latest("BAT_STATUS")["Soc"] == pytest.approx(1, abs=0.03)


def balanced_after(rig, duration_s=0.4):
    rig.wait(duration_s)
    assert rig.latest("BAT_STATUS")["BalancingCells"] == len(rig.balanced)
    return rig.balanced


def test_balancing_starts_50_mv_above_the_lowest_cell_and_stops_at_20():
    rig = Rig().started()
    rig.cells.force(0, 3.27)
    for volts, balanced in ((3.317, []), (3.323, [40]), (3.293, [40]), (3.287, [])):
        rig.cells.force(40, volts)
        assert balanced_after(rig) == balanced


def test_the_eight_highest_are_balanced_past_the_chips_timeout_but_not_when_hot():
    rig = Rig().started()
    for cell in range(10, 22):
        rig.cells.force(cell, 3.4 + cell * 0.005)
    assert len(balanced_after(rig)) == 8
    rig.apply("overtemperature", 50.1)
    assert balanced_after(rig) == []
    rig.apply("overtemperature", None)
    assert balanced_after(rig, 25) == list(range(14, 22))


def test_a_silent_chip_stops_the_current_within_a_second_and_the_device_recovers():
    rig = Rig().started()
    start_burst = rig.chain.start_burst

    def without_chip_2(burst, done):
        def cut(miso):
            frames = (b"\xff" * 3 if chip == 2 else miso[3 * n : 3 * n + 3] for n, chip in enumerate(burst.selects))
            done(b"".join(frames))

        return start_burst(burst, cut)

    rig.chain.start_burst = without_chip_2
    assert 0.9 < rig.time_to_drop() <= 1
    rig.wait(0.2)
    assert (rig.high, rig.faults) == (NEITHER, [Fault("chip_silent", 3)])
    assert rig.latest("BAT_STATUS")["CellMin"] > 3.2
    rig.chain.start_burst = start_burst
    assert rig.time_to_release() < 0.2


def test_a_chip_that_was_reset_is_set_up_again_and_blames_no_cell():
    rig = Rig().started()
    rig.wait(0.5)
    for frame in (spi_frame(0xBE, Subcommand.RESET), spi_frame(0xBF, 0)):
        rig.clock.sleep_ns(NS_PER_MS)
        rig.chain.exchange(1, frame)
    assert rig.time_to_drop() < 0.5
    assert rig.time_to_release() < 1
    rig.console(b"protect off")
    rig.apply("undervoltage", 2.4, 20)
    assert (rig.time_to_drop() < 1.2, rig.faults) == (True, [])


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        (b"version", "JEZGRO-BAT 1.0.0\r\nOK"),
        (b"  PROTECT   Off ", "OK"),
        (b"\xff\x00", "ERR unknown command"),
        (b"version" + b" " * 500, "ERR a line has at most 80 characters"),
    ],
    ids=["version", "any spelling", "noise", "too long"],
)
def test_the_console(line, reply):
    assert Rig().started().console(line) == reply


def test_the_same_seed_gives_the_same_run_and_another_does_not():
    def run(seed):
        rig = Rig(seed=seed)
        rig.wait(0.6)
        rig.apply("overvoltage", 3.7)
        assert rig.time_to_drop() != NEVER
        return rig.edges, rig.frames

    assert run(1) == run(1) != run(2)


@pytest.mark.parametrize(
    ("image", "defect", "message"),
    [
        ("jezgro", None, 'there is no firmware image "jezgro". Did you mean "jezgro-bat"'),
        ("jezgro-bat", "?", 'there is no defect "\\?". Give one of: late-response, '),
        ("nmc-monitor", "No_Derate", "lacks that protection. Choose a device that runs jezgro-bat"),
    ],
)
def test_a_wrong_name_is_refused_with_the_cure(image, defect, message):
    with pytest.raises(UsageError, match=message):
        load_image(image, defect)
