"""`bench.pack`, the plant behind it, and the envelope in a test that checks nothing itself."""

import numpy as np
import pytest

from hilbench import NotCovered, UsageError
from hilbench.config.pack import PackSpec
from hilbench.core.clock import NS_PER_S, VirtualClock
from hilbench.plant.pack import Pack
from tests.balancing.plans import SMALL

EVEN = {"capacity": 0, "resistance": 0, "cooling": 0, "soc": 0, "ocv": 0}


def even_pack(**fields):
    clock = VirtualClock()
    return clock, Pack(clock, PackSpec(cells=4, sensors=1, capacity=81, spread=EVEN, **fields), 0)


def test_an_aged_cell_empties_sooner_and_sags_more():
    clock, pack = even_pack()
    pack.age(0.1)
    pack.age([1, 0.5, 1, 1], [1, 1, 2, 1])
    rested_v = pack.cells.values().copy()
    pack.set_current(81)
    assert rested_v - pack.cells.values() == pytest.approx(81 * 0.4e-3 * np.array([1, 1, 2, 1]))
    clock.run_until(360 * NS_PER_S)
    assert pack.soc() == pytest.approx([0.4, 0.3, 0.4, 0.4])


@pytest.mark.parametrize(
    ("switch", "settled_c"), [(Pack.set_cooling, (40 + 3 * 20) / 4), (Pack.set_heating, 40 + 50 * 1200 / 1900)]
)
def test_cooling_and_heating_settle_where_the_heat_flows_balance(switch, settled_c):
    clock, pack = even_pack(ambient=40)
    switch(pack, True)
    clock.run_until(9000 * NS_PER_S)
    assert pack.temperatures_c() == pytest.approx(settled_c, abs=0.05)


def test_an_active_balancer_returns_its_share_and_the_speed_up_multiplies_only_that_charge():
    clock, pack = even_pack(active_balancer={})
    pack.set_balancing_speed(10)
    pack.set_current(5)
    pack.set_bleeding([True, False, False, False])
    clock.run_until(36 * NS_PER_S)
    drawn_ah = (0.5 - pack.soc()) * 81
    assert drawn_ah == pytest.approx(0.05 + 0.1 * (np.array([1, 0, 0, 0]) - 0.85 / 4), abs=1e-4)


def test_the_reference_hears_of_a_jump(start):
    right, wrong = start(dut=SMALL), start("wrong-threshold-ut", dut=SMALL)
    for started in (right, wrong):
        started.bench.pack.set_temperature(-21)
        started.bench.wait(0.5)
    assert right.finish() == []
    assert "PROT-UT" in {check.requirement for check in wrong.finish()}


@pytest.mark.parametrize(("defect", "found"), [(None, []), ("balancing-starts-late", ["Reference: no balancing"])])
def test_the_envelope_follows_the_emulated_pack(start, defect, found):
    started = start(defect, dut=SMALL + "[pack.spread]\nocv = 0")
    started.bench.pack.set_soc([0.92] * 19 + [0.9395])
    started.bench.wait(6)
    assert [check.name for check in started.finish()] == found


def test_a_bad_setting_is_the_plans_mistake(start):
    started = start(dut=SMALL)
    with pytest.raises(UsageError, match="one for each of 20 cells, not 2"):
        started.bench.pack.set_soc([0.5, 0.6])
    assert started.journal.errors


def test_real_cells_cannot_be_set(start):
    started = start(bench="cells = false\ntemperatures = false\nprobe.timed = []\n[safety]\nreal_cells = true")
    with pytest.raises(NotCovered, match="the cells are real"):
        started.bench.pack.set_soc(0.5)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('[balancing]\nstop = "45 mV"', "below start"),
        ('[balancing.frame]\nactive = ["Active1"]', "32 bits are too few for 96 cells"),
        ('[balancing.frame]\nactive = ["Activ1"]', 'balancing.frame.active.*Did you mean "Active1"'),
        ('[thermal]\npreheat.warm = "30 °C"', "less than most"),
    ],
)
def test_a_wrong_table_is_refused(start, text, complaint):
    with pytest.raises(UsageError, match=complaint):
        start(dut=text)
