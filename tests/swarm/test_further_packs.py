import re

import pytest

from hilbench import NotCovered, UsageError
from hilbench.bench.swarm.modules import Modules
from hilbench.config.device import load_device
from tests.plans.running import extending


def test_a_trip_stays_with_its_own_pack(start):
    started = start()
    first, second = started.bench.swarm.grow(2)
    overvoltage = started.dut.protection("overvoltage")
    with first.capture() as quiet, second.capture() as tripped:
        second.cells[17].force(overvoltage.limit + 0.01)
        first.wait(0.3)
    quiet.charge_enable.stays_high()
    quiet.fault.stays_silent()
    tripped.fault.reports("overvoltage", cell=17)
    assert (first.is_high("charge_enable"), second.is_high("charge_enable")) == (True, False)
    assert started.finish() == []
    for folder in (started.recordings, started.recordings / "pack-2"):
        identifiers = set(re.findall(r" (\w+)#", (folder / "can.log").read_text(encoding="utf-8")))
        assert "100" in identifiers
        assert not identifiers & {"101", "201", "401"}


def test_a_command_reaches_only_its_own_pack(start):
    started = start()
    packs = started.bench.swarm.grow(3)
    packs[1].vehicle.standby()
    packs[2].wait(0.3)
    assert [pack.is_high("discharge_enable") for pack in packs] == [True, False, True]
    assert started.finish() == []


def test_a_further_packs_reference_fails_the_test(start):
    started = start("late-response")
    _, second = started.bench.swarm.grow(2)
    second.cells[1].force(started.dut.limits.overvoltage + 0.01)
    started.bench.wait(0.1)
    wrong = started.finish()
    assert "PROT-TIME" in {check.requirement for check in wrong}
    assert all(check.message.startswith("pack 2: ") for check in wrong)


def test_wrong_shares_fail_a_test_that_checks_nothing(start):
    started = start("equal-shares")
    swarm = started.bench.swarm
    swarm.arrange([(0.8, 1, 25), (0.4, 1, 25)], hold_temperatures=False)
    swarm.demand(20_000)
    swarm.drive(2.5)
    assert {(check.requirement, check.name) for check in started.finish()} == {
        ("SWARM-SHARE", f"Reference: share of pack {number}") for number in (1, 2)
    }


def test_every_packs_current_ends_with_the_test(start):
    started = start()
    swarm = started.bench.swarm
    swarm.demand(20_000)
    worlds = [pack._trial.site.world for pack in swarm.grow(2)]
    swarm.drive(1.5)
    assert all(world.path.current.values()[0] > 25 for world in worlds)
    assert started.finish() == []
    worlds[0]._clock.sleep_ns(10**9)
    assert [(world.path.current.values()[0], world.board.power.level) for world in worlds] == [(0, False)] * 2


def test_one_pack_is_swapped_while_the_other_drives(start):
    started = start()
    swarm = started.bench.swarm
    _, leaver = swarm.grow(2)
    swarm.demand(20_000)
    swarm.drive(2)
    asked = leaver.station.shut_down()
    swarm.drive(3)
    leaver.station.expect("open", after=asked, within=3)
    assert [power.middle for power in swarm.powers()] == pytest.approx([20_000, 0], abs=200)
    assert started.finish() == []


def test_what_the_device_lacks_skips(start):
    bench = start(dut="swap = false\n[sharing]\nmost_packs = 2").bench
    with pytest.raises(NotCovered, match="most_packs"):
        bench.swarm.grow(3)
    with pytest.raises(NotCovered, match=r"\[swap\]"):
        bench.station.shut_down()


def test_identifiers_that_would_collide_are_refused():
    with pytest.raises(NotCovered, match="0x102"):
        Modules().number([(0x100, False), (0x102, False)], 3)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ('[sharing.convergence]\ngap = "5 %"', "any device would pass"),
        ('[sharing]\nheat_factor = [["50 °C", 0.8], ["40 °C", 1]]', "coolest to the hottest"),
        ('[sharing]\nexample = [{soc = 0.5, soh = 1, temperature = 25, share = "60 %"}]', "add up to 100 %"),
        ("[sharing]\nmost_packs = 5", "most_packs"),
    ],
)
def test_bad_tables(tmp_path, text, cure):
    with pytest.raises(UsageError, match=cure):
        load_device(extending(tmp_path, "dut", "ek-bat-25", text))
