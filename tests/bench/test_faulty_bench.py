"""A fault in the bench's own wiring neither passes a device nor fails it."""

import pytest

from hilbench import BenchError, DeviceFailure, Inconclusive, ms, s
from hilbench.config.bench import load_bench
from hilbench.core.line import Line
from hilbench.emulators.world import World

SUPPLY = "TCPIP0::supply::5025::SOCKET"


def rewire(monkeypatch, **lines):
    """Each of these inputs of the probe gets the wire that its function picks from the world."""
    usual = World._lines
    monkeypatch.setattr(World, "_lines", lambda world: usual(world) | {name: f(world) for name, f in lines.items()})


def toggle_marker(run, *delays_ns):
    marker = run.world._harness.marker
    for delay_ns in delays_ns:
        run.world._clock.call_after(delay_ns, lambda: marker.set(not marker.level))


def cut_can(run):
    bus = run.rig._trial._can._bus
    receive = bus.recv

    def lose_all(timeout):
        while receive(timeout):
            pass

    bus.recv = lose_all


def test_a_marker_that_is_joined_to_the_drive_line_proves_nothing(start, monkeypatch):
    rewire(monkeypatch, marker=lambda world: world.board.charge_enable)
    run = start("late-response")
    with run.bench.capture() as trace:
        step = run.bench.charge(210)
        run.bench.wait(50 * ms)
    with pytest.raises(Inconclusive, match="marker"):
        trace.charge_enable.falls(after=step).within(10 * ms)


def test_a_bouncing_marker_widens_the_interval(start):
    run = start()
    run.world._harness._faults._cells.after_step(lambda: toggle_marker(run, 300_000, 900_000))
    step = run.bench.cells[1].force(3.4)
    assert step._when.latest_ns - step._when.earliest_ns >= 900_000


def test_a_stray_marker_before_the_true_one_does_not_make_the_device_late(start):
    run = start()
    run.bench.discharge(10)
    load = run.rig._trial.site.rack.current_path(run.rig._setup.wiring.discharge)
    set_current = load.set_current
    load.set_current = lambda *setting: (toggle_marker(run, 100_000), set_current(*setting))
    with pytest.raises(BenchError, match="marker"):  # noqa: PT012
        with run.bench.capture() as trace:
            step = run.bench.discharge(360)
            run.bench.wait(2 * s)
        trace.discharge_enable.falls(after=step).within(10 * ms)
    assert run.finish() == []


def test_a_probe_input_that_is_stuck_high_is_found_before_the_test(start, monkeypatch):
    rewire(monkeypatch, charge_enable=lambda world: world._harness.trigger)
    with pytest.raises(BenchError, match="charge_enable high while the device has no power"):
        start()


def test_an_output_that_dropped_out_is_seen_even_if_the_plan_then_switches_it_off(start):
    run = start()
    run.bench.charge(190)
    run.world.instruments[SUPPLY].answer("OUTP OFF,(@1)")
    run.bench.wait(100 * ms)
    with pytest.raises(BenchError, match="gone off by itself"):
        run.bench.charge(0)


@pytest.mark.parametrize(
    ("current", "wait", "stopped"), [(190, 2, True), (190, 2, False), (210, 2, True), (210, 2, False), (210, 0, False)]
)
def test_a_current_that_does_not_flow_is_the_benchs_fault(start, current, wait, stopped):
    run = start()
    run.bench.charge_current()
    run.world.instruments[SUPPLY].terminals[0].sense = lambda: (5.0, 0.0)
    run.world._harness._path.set_demand = lambda charge_a, discharge_a: None
    run.bench.charge(current)
    run.bench.wait(wait * s)
    if stopped:
        with pytest.raises(BenchError):
            run.bench.charge(0)
    assert run.finish() == []
    assert "flows" in run.journal.errors[0]


def test_no_check_on_frames_passes_once_they_have_stopped(start):
    run = start()
    cell = run.bench.cells[5]
    with run.bench.capture() as trace:
        step = cell.force(3.5)
        run.bench.wait(1 * s)
        cut_can(run)
        run.bench.wait(3 * s)
    signal = trace.signal("highest_cell")
    for check in (
        trace.full_power.stays_high,
        trace.fault.stays_silent,
        lambda: signal.stays_between(3, 4),
        lambda: signal.tracks(cell, tolerance=0.01, lag=300 * ms),
        lambda: signal.settles(3.5, tolerance=0.01, after=step).within(500 * ms),
    ):
        with pytest.raises(Inconclusive, match="no frame"):
            check()
    assert run.finish()[-1].name == "Reference: divergences"


@pytest.mark.parametrize("level", [3.4, 3.7])
def test_with_no_probe_a_silent_bus_is_no_verdict_on_the_device(start, level):
    run = start(bench="probe = false")
    cut_can(run)
    run.bench.cells[1].force(level)
    assert run.finish() == []
    assert "no CAN frame" in run.journal.errors[0]


@pytest.mark.parametrize("phase", range(0, 100, 20))
def test_with_no_probe_the_last_stimulus_is_heard_out(start, phase):
    run = start(bench="probe = false")
    run.bench.wait(phase * ms)
    run.bench.sensors[1].force(-25)
    assert run.finish() == []
    assert not run.journal.errors


def test_a_bench_kept_from_an_ended_test_switches_nothing_on(start):
    run = start()
    run.finish()
    with pytest.raises(BenchError, match="has ended"):
        run.bench.charge(50)
    run.world._clock.sleep_ns(10**9)
    assert not any(terminal.on for terminal in run.world.instruments[SUPPLY].terminals)


@pytest.mark.parametrize("holds", [True, False])
def test_a_fast_switch_that_lets_the_step_through_early_is_found_out(start, holds):
    probe = """
        [probe]
        kind = "ftdi"
        address = "ftdi://ftdi:2232h/2"
        sample_rate = "50 kHz"
        sample_bytes = 1
        trigger_pin = 7
        [probe.lines]
    """
    unused = set(load_bench("virtual").probe.lines) - {"charge_enable", "discharge_enable"}
    run = start("late-response", bench=probe + "".join(f"{line} = false\n" for line in unused))
    if not holds:
        run.world._harness.trigger = Line(True)
    with pytest.raises(DeviceFailure if holds else BenchError, match="limit is 10 ms" if holds else "fast switch"):  # noqa: PT012
        with run.bench.capture() as trace:
            step = run.bench.cells[1].force(3.7)
            run.bench.wait(50 * ms)
        trace.charge_enable.falls(after=step).within(10 * ms)
