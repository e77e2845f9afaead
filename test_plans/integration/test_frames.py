"""The device's frames are what the DBC says they are, and come as often as they should."""

import pytest

from hilbench import NotCovered, ms

PROTECTIONS = ("overvoltage", "undervoltage", "overtemperature", "undertemperature")
CURRENTS = ("charge_overcurrent", "discharge_overcurrent")
HEARTBEATS = 300
"""Enough for one of 8 bits to wrap."""
TICKS = 2**32


def check_rates(bench, trace):
    with bench.worst_of():
        for message in bench.traffic.periods:
            trace.traffic.keeps_rate(message)


@pytest.fixture
def slowest(bench):
    return max(bench.traffic.periods.values())


@pytest.mark.requirement("CAN-CONFORM")
def test_frames_at_rest(bench):
    """Frames conform at rest, and the heartbeat advances through its wrap"""
    with bench.capture() as trace:
        bench.wait(HEARTBEATS * min(bench.traffic.periods.values()))
    trace.traffic.conforms()
    trace.traffic.heartbeat_advances()


@pytest.mark.requirement("CAN-CONFORM")
def test_frames_from_power_up(bench, slowest):
    """Frames conform from the first one on, before anything has been measured"""
    bench.power.off()
    bench.wait(slowest)
    with bench.capture() as trace:
        bench.power.on()
        bench.wait_for_recovery()
        bench.wait(2 * slowest)
    trace.traffic.conforms()
    trace.traffic.heartbeat_advances()


@pytest.mark.requirement("CAN-CONFORM")
def test_frames_through_trips(bench, dut, slowest):
    """Frames conform while each protection trips and lifts"""
    with bench.worst_of():
        for protection in (dut.protections[name] for name in PROTECTIONS + CURRENTS if name in dut.protections):
            try:
                source = bench.inputs(protection)[-1]
            except NotCovered as reason:
                bench.note(f"No frames of {protection.name} were seen: {reason}.")
                continue
            with bench.capture() as trace:
                step = source.force(source.just_past(protection.limit, protection.outward))
                bench.wait_for_trip(protection)
                bench.wait(slowest)
                source.release()
                bench.wait_for_recovery()
            trace.traffic.conforms()
            trace.traffic.heartbeat_advances()
            trace.fault.raised(protection.fault, after=step).within(slowest)


@pytest.mark.requirement("CAN-CONFORM")
def test_frames_on_demand(bench, dut, slowest):
    """The frames that come only on a request or in an emergency conform"""

    def dump_the_log():
        mark = bench.black_box.mark()
        if bench.black_box.spec.console.fill:
            bench.black_box.fill(1)
        bench.black_box.events(mark, over="can")

    def diagnose():
        bench.diagnostic_tool.connect()
        bench.wait(slowest)
        bench.diagnostic_tool.leave()

    def measure():
        for send in (bench.measuring.request, bench.measuring.acknowledge, bench.measuring.recall):
            send(1)
            bench.wait(3 * dut.measuring.records.answer)

    def corrupt_memory():
        within = dut.measuring.memory.within
        with bench.measuring.servicing():
            bench.measuring.corrupt_memory()
            bench.wait(within)

    def disable_a_channel():
        rule = dut.faults.invalid
        bench.faults.cell_input(bench.faults.numbers("cell_input_short")[0])
        bench.wait((rule.readings + 1) * rule.period)

    causes = {
        "a log dump": dump_the_log,
        "a swap report": lambda: bench.station.ask_for_report(),
        "a measurement": measure,
        "a memory error": corrupt_memory,
        "an emergency": disable_a_channel,
        # Last, so that there are trouble codes to send.
        "a diagnosis": diagnose,
    }
    with bench.capture() as trace:
        for name, cause in causes.items():
            try:
                cause()
            except NotCovered as reason:
                bench.note(f"No frames of {name} were seen: {reason}.")
        bench.wait(slowest)
    trace.traffic.conforms()


@pytest.mark.requirement("CAN-TIMING")
def test_rates_on_a_quiet_bus(bench, slowest):
    """Frames keep their rates on a quiet bus"""
    with bench.capture() as trace:
        bench.wait(5 * slowest)
    check_rates(bench, trace)


@pytest.mark.requirement("CAN-TIMING")
def test_rates_under_load(bench, slowest):
    """Frames keep their rates while other nodes fill most of the bus"""
    with bench.capture() as trace:
        bench.traffic.wait_under_load(3.5 * slowest)
    check_rates(bench, trace)


@pytest.mark.requirement("CAN-TIMING")
def test_rates_across_the_wrap(bench, slowest):
    """Frames keep their rates while the millisecond tick wraps"""
    traffic, lead = bench.traffic, 4 * slowest
    found = traffic.read_tick()
    traffic.preset_tick(TICKS - round(lead / ms))
    # The jump of the tick is no part of the test.
    bench.wait(1.5 * slowest)
    with bench.capture() as trace:
        before = traffic.read_tick()
        bench.wait(2 * lead)
        after = traffic.read_tick()
    traffic.preset_tick((found + round(lead / ms) + traffic.read_tick()) % TICKS)
    bench.check("ticks left to the wrap at the start", TICKS - before, at_most=lead / ms)
    bench.check("ticks since the wrap at the end", after, at_most=2 * lead / ms)
    check_rates(bench, trace)
