import random

import numpy as np
import pytest

from hilbench.core.analog import HeldSignal
from hilbench.core.clock import VirtualClock
from hilbench.core.errors import BenchError, UsageError
from hilbench.core.spi import Burst, run_blocking
from hilbench.drivers.bq76952 import ChainDriver
from hilbench.emulators.bq76952 import Chain
from hilbench.protocols.bq76952.registers import Access, Register
from hilbench.protocols.bq76952.settings import SETTINGS
from hilbench.protocols.bq76952.subcommands import Subcommand
from tests.bq76952.hosts import AWAKE, FETS_ON, MS, PINS_ON, S


class Rig:
    def __init__(self, cells_per_chip=(16, 15, 4), noise_v=0.0, **options):
        self.clock = VirtualClock()
        self.millivolts = list(range(3200, 3200 + sum(cells_per_chip)))
        self.cells = HeldSignal(self.clock, np.array(self.millivolts) / 1000)
        self.chain = Chain(self.clock, self.cells, cells_per_chip, 1, noise_v, **options)
        self.driver = ChainDriver(cells_per_chip)
        self.spoil_mosi = self.spoil_miso = lambda data: data

    def transfer(self, burst):
        sent = Burst(burst.selects, self.spoil_mosi(burst.mosi), burst.frame_period_ns)
        return self.spoil_miso(self.chain.transfer(sent))

    def run(self, program):
        return run_blocking(program, self, self.clock)


@pytest.mark.parametrize("cells_per_chip", [[3], [16, 15, 4], [16] * 5, [16] * 14, [14] * 16])
def test_a_chain_is_identified_configured_and_scanned(cells_per_chip):
    rig, chips = Rig(cells_per_chip), len(cells_per_chip)
    assert rig.run(rig.driver.identify()) == [0x7695] * chips
    settings = {"vcell_mode": rig.driver.vcell_modes, "Protections:COV:Threshold": 72, "enabled_protections_a": 0x0C}
    assert rig.run(rig.driver.configure(settings | AWAKE)) == [True] * chips
    rig.clock.sleep_ns(S)
    scan = rig.run(rig.driver.scan())
    assert (scan.cell_mv.tolist(), scan.valid.all(), scan.safety_status_a.any()) == (rig.millivolts, True, False)
    assert rig.driver.scan_ns < 11 * MS


def test_every_default_is_read_back():
    rig = Rig([16])
    defaults = {name: setting.default for name, setting in SETTINGS.items()}
    assert rig.run(rig.driver.read_settings(SETTINGS)) == [pytest.approx(defaults, rel=1e-7)]


def test_a_scan_may_follow_or_precede_talk_with_any_one_chip():
    rig = Rig([16] * 14)
    for chip in range(14):
        assert rig.run(rig.driver.only([chip]).read(Register.CELL_1_VOLTAGE)) == [3200 + 16 * chip]
        assert rig.run(rig.driver.scan()).valid.all()


def test_configure_returns_only_when_every_cell_has_been_measured_afresh():
    rig = Rig()
    rig.run(rig.driver.command(Subcommand.SET_CFGUPDATE))
    rig.cells.set(3.0)
    rig.run(rig.driver.configure({"power_config": 0x288E}))
    assert set(rig.run(rig.driver.scan()).cell_mv.tolist()) == {3000}


def test_sleeping_chips_are_woken_and_a_scan_of_them_is_not_valid():
    rig = Rig()
    rig.clock.sleep_ns(5 * S)
    assert not rig.run(rig.driver.scan()).valid.any()
    rig.clock.sleep_ns(5 * S)
    assert rig.run(rig.driver.wake()) == [True] * 3
    assert rig.run(rig.driver.scan()).valid.all()


def test_a_silent_chip_never_stops_the_others():
    rig = Rig()
    rig.chain.chips[1].set_connected(False)
    assert rig.run(rig.driver.wake(10 * MS)) == rig.run(rig.driver.configure(AWAKE)) == [True, False, True]
    assert rig.run(rig.driver.identify()) == [0x7695, None, 0x7695]
    scan = rig.run(rig.driver.scan())
    assert scan.valid.tolist() == [True, False, True]
    assert scan.cell_mv.tolist() == rig.millivolts[:16] + [0] * 15 + rig.millivolts[31:]


def test_a_scan_never_returns_a_torn_word():
    rig = Rig([16] * 4, noise_v=0.001, otp={"power_config": 0x28C2})
    rig.cells.set(3.3275)
    rig.clock.sleep_ns(30 * MS)
    repaired = 0
    for _ in range(200):
        began_ns = rig.clock.now_ns
        scan = rig.run(rig.driver.scan())
        repaired += rig.clock.now_ns - began_ns > rig.driver.scan_ns
        assert 3320 < scan.cell_mv.min() <= scan.cell_mv.max() < 3335
    assert repaired > 5


@pytest.mark.parametrize("level", [0x00, 0xFF])
def test_a_stuck_miso_is_never_taken_for_an_answer(level):
    rig = Rig()
    rig.spoil_miso = lambda miso: bytes([level]) * len(miso)
    assert rig.run(rig.driver.read(Register.CONTROL_STATUS)) == rig.run(rig.driver.identify()) == [None] * 3
    assert not rig.run(rig.driver.scan()).valid.any()


def test_a_short_transfer_is_a_bench_error():
    rig = Rig()
    rig.spoil_miso = lambda miso: miso[:-1]
    with pytest.raises(BenchError, match="returned"):
        rig.run(rig.driver.scan())


def flipping_bits(seed, chance):
    dice = random.Random(seed)

    def spoil(data):
        if dice.random() > chance:
            return data
        return (int.from_bytes(data) ^ 1 << dice.randrange(8 * len(data))).to_bytes(len(data))

    return spoil


@pytest.mark.parametrize("seed", range(20))
def test_a_noisy_bus_gives_right_answers_or_none(seed):
    rig = Rig(otp=AWAKE)
    rig.spoil_mosi, rig.spoil_miso = flipping_bits(seed, 0.25), flipping_bits(-seed - 1, 0.25)
    toggled = rig.run(rig.driver.command(Subcommand.FET_ENABLE))
    statuses = rig.run(rig.driver.query(Subcommand.MANUFACTURING_STATUS))
    assert {status for status, ok in zip(statuses, toggled, strict=True) if ok} - {None} == {b"\x50\x00"}
    configured = rig.run(rig.driver.configure({"cov_threshold": 72, "cuv_delay": 300}))
    for scan in (rig.run(rig.driver.scan()) for _ in range(10)):
        assert scan.cell_mv.tolist() == (np.repeat(scan.valid, [16, 15, 4]) * rig.millivolts).tolist()
    rig.spoil_mosi = rig.spoil_miso = lambda data: data
    found = rig.run(rig.driver.read_settings(["cov_threshold", "cuv_delay"]))
    assert {tuple(each.values()) for each, ok in zip(found, configured, strict=True) if ok} == {(72, 300)}


def test_a_fault_shows_on_its_own_chip_alone():
    rig = Rig()
    rig.run(rig.driver.configure(AWAKE | FETS_ON | PINS_ON))
    rig.cells.set(4.4, 30)
    rig.clock.sleep_ns(S)
    assert rig.run(rig.driver.scan()).safety_status_a.tolist() == [0, 8, 0]
    assert [(chip.alert.level, chip.dchg.level, chip.ddsg.level) for chip in rig.chain.chips] == [
        (False, False, False),
        (True, True, False),
        (False, False, False),
    ]
    assert rig.run(rig.driver.cov_snapshot())[1].tolist() == [*rig.millivolts[16:30], 4400]
    rig.cells.set(3.3, 30)
    rig.clock.sleep_ns(5 * S)
    assert rig.run(rig.driver.read_alarms()) == [0, 0x4000, 0]
    rig.run(rig.driver.clear_alarms())
    assert not rig.chain.chips[1].alert.level


def test_each_chip_keeps_its_own_threshold():
    rig = Rig()
    rig.run(rig.driver.configure(AWAKE | {"cov_threshold": [70, 72, 74]}))
    for volts, statuses in ((3.55, [8, 0, 0]), (3.65, [8, 8, 0]), (3.75, [8, 8, 8])):
        rig.cells.set(volts)
        rig.clock.sleep_ns(S)
        assert rig.run(rig.driver.read(Register.SAFETY_STATUS_A)) == statuses


def test_balancing_reaches_the_right_cells():
    rig, heard = Rig(), []
    rig.chain.on_balancing(heard.append)
    flags = np.isin(np.arange(35), [0, 15, 16, 30, 34])
    assert rig.run(rig.driver.set_balancing(flags)) == [True] * 3
    assert heard[-1].tolist() == flags.tolist()
    assert rig.run(rig.driver.read_balancing()) == [0x8001, 0x4001, 0x0008]


def test_sealed_chips_are_reported_as_not_configured_and_not_reset():
    rig = Rig()
    assert rig.run(rig.driver.only([0]).seal()) == [True]
    assert rig.run(rig.driver.configure(AWAKE)) == rig.run(rig.driver.reset()) == [False, True, True]
    assert rig.run(rig.driver.unseal((0x1234, 0x5678))) == [False, True, True]
    assert rig.run(rig.driver.unseal(full_access_keys=None)) == [True] * 3
    assert rig.run(rig.driver.read_access()) == [Access.UNSEALED, Access.FULL, Access.FULL]
    assert rig.run(rig.driver.configure(AWAKE)) == [False, True, True]
    assert rig.run(rig.driver.unseal()) == rig.run(rig.driver.configure(AWAKE)) == [True] * 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda driver: driver.command(Subcommand.OTP_WRITE), "allow_permanent"),
        (lambda driver: driver.command(Subcommand.PF_FORCE_A), "allow_permanent"),
        (lambda driver: driver.unseal((0x2857, 0x29A3)), "allow_permanent"),
        (lambda driver: driver.write(Register.SUBCOMMAND, 0x00A1), "allow_permanent"),
        (lambda driver: driver.write(Register.CONTROL_STATUS, 0x00A1), "allow_permanent"),
        (lambda driver: driver.configure({"mfg_status_init": 0x90}), "allow_permanent"),
        (lambda driver: driver.configure({"cov_threshold": 3.65}), "whole number from 20 to 110"),
        (lambda driver: driver.configure({"cov_threshold": [70, 71]}), "each of 3 chips"),
        (lambda driver: driver.set_balancing([True]), "each of 35 cells"),
        (lambda driver: driver.read(0x80), "not a direct command"),
    ],
)
def test_a_bad_or_permanent_request_is_refused_before_any_traffic(call, message):
    rig = Rig()
    with pytest.raises(UsageError, match=message):
        rig.run(call(rig.driver))
    assert rig.clock.now_ns == 0
