"""A critical service that keeps failing ends in the safe state, and one that fails now and then does not."""

import pytest

pytestmark = pytest.mark.requirement("WDG-STORM")

LINES = ("charge_enable", "discharge_enable")
SHARES_OF_THE_WINDOW = {"at_once": 0.0, "just_inside_the_window": 0.97, "just_outside_the_window": 1.03}


@pytest.fixture
def critical(bench):
    found = [service for service in bench.services if service.critical]
    if not found:
        pytest.skip("the device's file names no critical service")
    return found


def fail(service, failure):
    stimulus = service.kill() if failure == "killed" else service.hang()
    service.wait_for_restart()
    return stimulus


def fail_all_but_once(bench, service, failure, spread):
    """Returns when the last failure is due."""
    storm = bench.services.storm
    gap = SHARES_OF_THE_WINDOW[spread] * storm.window / (storm.failures - 1)
    with bench.capture() as trace:
        for _ in range(storm.failures - 1):
            fail(service, failure)
            service.wait_since_failure(gap)
    return trace


@pytest.mark.parametrize(("failure", "spread"), [("hung", "at_once"), ("killed", "just_inside_the_window")])
def test_storm(failure, spread, critical, bench, dut):
    """A critical service that is {failure} too often, {spread}, ends in the safe state"""
    for service in critical:
        deadline = bench.services.storm.response + (service.latest_notice if failure == "hung" else 0)
        with bench.services.expecting_storm(bench.faults):
            before = fail_all_but_once(bench, service, failure, spread)
            with bench.capture() as trace:
                last = fail(service, failure)
                bench.wait(2 * deadline)
            with bench.capture() as after:
                bench.wait(1.2 * max(bench.services.storm.window, dut.limits.recovery))
        with bench.worst_of():
            for line in LINES:
                before.line(line).stays_high()
                trace.line(line).falls(after=last).within(deadline)
                after.line(line).stays_low()
            trace.fault.raised("service_storm", after=last).within(deadline + dut.limits.warning)
        bench.wait_for_recovery()


def test_no_storm(critical, bench):
    """As many failures in a little more than the window leave the pack connected"""
    for service in critical:
        with bench.services.expecting_storm(bench.faults), bench.capture() as trace:
            fail_all_but_once(bench, service, "killed", "just_outside_the_window")
            fail(service, "killed")
            bench.wait(2 * bench.services.storm.response)
        for line in LINES:
            trace.line(line).stays_high()
