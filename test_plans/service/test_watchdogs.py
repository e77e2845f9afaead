"""Each service is killed and hung. It must come back in time, and nothing else may suffer."""

from functools import partial

import pytest

from hilbench import Interval

SERVICES = ("cell_monitor", "can_handler", "balancing", "soc_soh", "thermal_mgr", "roj_coord", "audit_logger")
FAILURES = ("killed", "hung")
PHASES = [count / 7 for count in range(7)]
"""Shares of a watchdog time. Sevenths of it also spread evenly over a period that is a round fraction of it."""

each_service = pytest.mark.parametrize("service", SERVICES, indirect=True)
each_failure = pytest.mark.parametrize("failure", FAILURES)


@pytest.fixture
def services(bench):
    yield bench.services
    bench.services.let_settle()


@pytest.fixture
def service(request, services):
    return services[request.param]


def fail(service, failure):
    return service.kill() if failure == "killed" else service.hang()


def check_connected(trace):
    trace.charge_enable.stays_high(requirement="WDG-ISOLATE")
    trace.discharge_enable.stays_high(requirement="WDG-ISOLATE")


def check_restart(trace, service, failure, stimulus):
    """Returns what the restart counts from."""
    seen = trace.service(service)
    if failure == "hung":
        noticed = seen.noticed(after=stimulus).within(service.latest_notice)
        if notice := seen.notice(after=stimulus):
            noticed.not_before(service.earliest_notice)
            stimulus = notice
    seen.runs_again(after=stimulus).within(service.restart)
    return stimulus


def check_work(first, period, service, stimulus, origin):
    """`first` finds a sign of the service's work. There must be none while it hangs, and one soon after its restart."""
    if origin is not stimulus:
        first(after=stimulus).not_before(service.earliest_notice)
    first(after=origin).within(service.restart + period, requirement="WDG-RESTART")


@pytest.mark.requirement("WDG-RESTART", "WDG-DETECT", "WDG-ISOLATE")
@each_failure
@each_service
def test_restart(service, failure, services, bench, dut):
    """{service} comes back in time when {failure}, at several phases

    The device's reports give the times. Where a service's work shows on the SPI bus or on CAN, that must bear them out.
    """
    scans = bench.sees("spi_select")
    if not scans:
        bench.note("This bench cannot see the scans, so it has only the device's word for them.")
    messages = {each.sends: bench.traffic.periods[each.sends] for each in services if each.sends}
    margin = 1.5 * max(dut.scan.period, *messages.values())
    with bench.worst_of():
        for phase in bench.points(PHASES):
            service.wait_for_phase(phase - margin / service.watchdog)
            with bench.capture(scans=scans) as trace:
                bench.wait(margin)
                stimulus = fail(service, failure)
                service.wait_for_restart()
                bench.wait(margin)
            origin = check_restart(trace, service, failure, stimulus)
            check_connected(trace)
            if scans and service.scans:
                check_work(trace.scans.begins, dut.scan.period, service, stimulus, origin)
            elif scans:
                trace.scans.has_rate(dut.scan.period, tolerance=dut.scan.tolerance, requirement="WDG-ISOLATE")
            for message, period in messages.items():
                if message == service.sends:
                    check_work(partial(trace.traffic.sends, message), period, service, stimulus, origin)
                else:
                    trace.traffic.keeps_rate(message, requirement="WDG-ISOLATE")


@pytest.mark.requirement("WDG-ISOLATE", "WDG-RESTART")
@each_failure
def test_the_others_go_on(failure, services, bench):
    """No service misses a step while another is {failure}, and that one takes up its pace again

    The steps are the device's own count, and the pace is what it keeps when left alone.
    """
    length = 2 * max(each.watchdog for each in services)
    before = {each: each.count() for each in services}
    bench.wait(length)
    pace = {}
    for each in services:
        steps, time = each.count().since(before[each])
        bench.check(f"steps of {each} when left alone", steps, at_least=1, requirement="WDG-RESTART")
        pace[each] = (steps - 1) / time.high
    with bench.worst_of():
        for service in services:
            service.wait_for_phase(0)
            before = {each: each.count() for each in services if each is not service}
            fail(service, failure)
            service.wait_for_restart()
            before[service] = service.count()
            bench.wait(length)
            for each in services:
                steps, time = each.count().since(before[each])
                missed = max(0, int(pace[each] * time.low) - steps)
                name, requirement = (
                    ("after its own restart", "WDG-RESTART") if each is service else ("for another", "WDG-ISOLATE")
                )
                bench.check(f"steps that {each} missed {name}", missed, at_most=0, requirement=requirement)


@pytest.mark.requirement("WDG-ISOLATE")
@each_service
def test_overvoltage_in_mid_restart(service, bench, dut):
    """An overvoltage stops charging in time while {service} is restarted, both when killed and when hung"""
    overvoltage = dut.protection("overvoltage")
    cell = bench.inputs(overvoltage)[-1]
    hits, delay = dict.fromkeys(FAILURES, 0), 0.0
    with bench.worst_of():
        for phase, failure in zip(PHASES[::2], 2 * FAILURES, strict=True):
            service.wait_for_phase(phase)
            with bench.capture() as trace:
                fail(service, failure)
                service.wait_for_notice()
                bench.wait(delay)
                step = cell.force(cell.just_past(overvoltage.limit, 1))
                bench.wait_for_trip(overvoltage)
                service.wait_for_restart()
            trace.charge_enable.falls(after=step).within(overvoltage.deadline, requirement="WDG-ISOLATE")
            trace.fault.raised("overvoltage", after=step).within(dut.limits.warning, requirement="WDG-ISOLATE")
            trace.discharge_enable.stays_high(requirement="WDG-ISOLATE")
            # Each hit is followed by a step later in the restart.
            hit = trace.service(service).was_restarting(step)
            hits[failure] += hit
            delay = delay + service.restart / 10 if hit else 0.0
            cell.release()
            bench.wait_for_recovery()
    # With none, the bench was too slow to tell, which is not the device's failure.
    for failure, count in hits.items():
        bench.check(f"steps that surely came in mid-restart when {failure}", count or Interval(0, 2), at_least=1)


@pytest.mark.requirement("WDG-DETECT")
def test_slow_but_healthy(services, bench):
    """No service is restarted for steps that take nearly its watchdog time"""
    made = {}
    with bench.capture() as trace:
        for service in services:
            with service.slowed(service.earliest_notice):
                before = service.count()
                bench.wait(4 * service.watchdog)
                made[service] = service.count().since(before)
        bench.wait(max(each.watchdog for each in services))
    with bench.worst_of():
        for each, (steps, time) in made.items():
            trace.service(each).never_fails()
            # A device that ignored the command would prove nothing. The two more are those under way at the ends.
            most = time.high / each.earliest_notice + 2
            bench.check(f"steps of {each} while slowed", steps, at_most=most, requirement="WDG-DETECT")


@pytest.mark.requirement("WDG-DETECT")
def test_left_alone(services, bench):
    """No service is restarted when nothing is done to it"""
    with bench.capture() as trace:
        bench.wait(5 * max(each.watchdog for each in services))
    for each in services:
        trace.service(each).never_fails()
