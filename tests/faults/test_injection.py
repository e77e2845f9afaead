"""`bench.faults`, and the firmware's answers that no plan checks."""

import pytest

from hilbench.config.device import load_device
from hilbench.core.errors import NotCovered, UsageError
from hilbench.firmware.demo.analog import measure
from hilbench.firmware.hardware import Analog
from tests.plans.running import extending

REAL_CELLS = "safety.real_cells = true\ncells = false\ntemperatures = false"


def connected(bench):
    return bench.is_high("charge_enable") and bench.is_high("discharge_enable")


@pytest.mark.parametrize(
    "make",
    [
        lambda faults: faults.thermistor(1, "short"),
        lambda faults: faults.backup(1, "short"),
        lambda faults: faults.cell_input(1),
        lambda faults: faults.weld("charge"),
        lambda faults: faults.insulation(),
    ],
)
def test_nothing_is_shorted_or_welded_on_real_cells(start, make):
    run = start(bench=REAL_CELLS)
    with pytest.raises(NotCovered, match="never made on real cells"):
        make(run.bench.faults)
    assert not any(terminal.on for terminal in run.world.instruments["faults"].terminals)


def test_a_bench_without_the_relay_skips_with_the_reason(start):
    with pytest.raises(NotCovered, match=r"no relay under faults\.chip_silent"):
        start(bench="faults = false").bench.faults.chip(1)
    with pytest.raises(NotCovered, match="no relay for number 7"):
        start().bench.faults.chip(7)


def test_a_mistake_in_the_plan_is_refused(start):
    faults = start().bench.faults
    faults.chip(1)
    for mistake, cure in (
        (lambda: faults.chip(1), "already"),
        (lambda: faults.thermistor(1, "bent"), '"open" or "short"'),
        (lambda: faults.weld("main"), '"charge" or "discharge"'),
        (lambda: faults.cell_input(1, duration=float("nan")), "above zero"),
        (lambda: faults.heat(None, rate=0, duration=1), "above zero"),
    ):
        with pytest.raises(UsageError, match=cure):
            mistake()


@pytest.mark.parametrize(
    ("text", "cure"),
    [('runaway.safe_rate = "2 K/s"', "less than"), ('trouble_code = "DTC"', "{code}"), ("lag = 200", "which unit")],
)
def test_a_bad_table_is_refused(tmp_path, text, cure):
    with pytest.raises(UsageError, match=cure):
        load_device(extending(tmp_path, "bad", "ek-bat-25", f"[faults]\n{text}"))


def test_a_plan_that_ends_early_leaves_no_relay_closed_and_no_latch(start):
    run = start()
    run.bench.faults.weld("discharge")
    run.bench.discharge(50)
    run.bench.cells[1].force(2.4)
    run.bench.wait(0.3)
    assert run.bench.read("service_required") == 1
    assert run.finish() == []
    assert not any(terminal.on for terminal in run.world.instruments["faults"].terminals)
    run.world.board.power.set(True)
    run.world.board._clock.sleep_ns(10**9)
    assert not run.world.board.outputs["warning_lamp"].level


def test_the_board_reads_the_insulation(start):
    run = start(bench='faults.insulation_resistance = "20 kohm"')
    hardware = run.world.board._controller
    assert measure(hardware, Analog.INSULATION) == [10e6]
    run.bench.faults.insulation()
    assert measure(hardware, Analog.INSULATION) == pytest.approx([20e3], rel=0.02)


def test_one_failed_thermistor_excuses_no_stop_and_waives_no_protection(start):
    run = start("no-backup-sensor")
    run.bench.faults.thermistor(2)
    run.bench.wait(0.1)
    assert "Reference: false stop of charging" in [check.name for check in run.finish()]
    run = start("backup-sensor-unwatched")
    run.bench.faults.thermistor(2)
    run.bench.sensors[2].force(65)
    run.bench.wait(0.1)
    assert "Reference: late stop of charging on overtemperature" in [check.name for check in run.finish()]


@pytest.mark.parametrize("cause", ["sensors", "cell"])
def test_service_closes_nothing_while_the_cause_remains(start, cause):
    bench = start().bench
    if cause == "sensors":
        bench.faults.backup(3)
        bench.faults.thermistor(3, "short")
    else:
        bench.faults.cell_input(3)
    bench.wait(0.7)
    with bench.capture() as trace:
        bench.console("service reset")
        bench.wait(1)
    trace.charge_enable.stays_low()
    assert bench.read("service_required") == 1


def test_service_does_not_disturb_a_sound_pack_and_forgets_past_codes(start):
    run = start()
    bench = run.bench
    bench.sensors[4].force(-25)
    bench.wait(0.1)
    assert bench.console("trouble list") == ["DTC 6 4 ACTIVE"]
    bench.sensors[4].release()
    bench.wait_for_recovery()
    assert bench.console("trouble list") == ["DTC 6 4 PAST"]
    bench.faults.service()
    assert (bench.console("trouble list"), run.finish()) == ([], [])


def test_current_through_a_weld_is_cut_when_it_begins_long_after_the_trip(start):
    bench = start().bench
    bench.faults.weld("charge")
    bench.cells[1].force(3.7)
    bench.wait(1)
    assert not bench.is_high("backup_disconnect")
    bench.charge(20)
    bench.wait(0.2)
    assert bench.charge_current().high < 2


def test_a_fast_runaway_on_a_backup_trips_and_a_slow_staircase_does_not(start):
    bench = start().bench
    bench.faults.thermistor(1)
    for level in range(-15, 35, 5):
        bench.sensors[1].force(level)
        bench.wait(0.5)
    assert connected(bench)
    bench.faults.heat(bench.sensors[1], rate=5, duration=3)
    assert bench.faults.has_trouble_code("thermal_runaway", 1)


def test_a_resistor_too_slow_for_a_steady_rise_skips(start):
    bench = start(dut='[faults.runaway]\nduration = "400 ms"\nsafe_duration = "100 ms"').bench
    with pytest.raises(NotCovered, match="cannot make a steady rise"):
        bench.faults.heat(bench.sensors[1], rate=1, duration=1)
