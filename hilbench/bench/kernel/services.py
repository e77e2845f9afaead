"""`bench.services`: makes the device's services fail, and hears what the device says of them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple, get_args

from hilbench.bench.dut import Deadline
from hilbench.bench.kernel.commands import ask_number, worded
from hilbench.config.watchdogs import ServiceName, ServiceSpec, StormSpec, WatchdogsSpec
from hilbench.core.clock import to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.interval import Interval, Span
from hilbench.core.journal import Check
from hilbench.reference.restarts import DETECT_REQUIREMENT, Restarts

if TYPE_CHECKING:
    from hilbench.bench.faults.injector import Faults
    from hilbench.bench.inputs import Stimulus
    from hilbench.bench.trial import Trial

_STORM = "a service keeps failing"


class Count(NamedTuple):
    steps: int
    when: Span

    def since(self, earlier: "Count") -> tuple[int, Interval]:
        """The steps between the two, and the seconds."""
        return self.steps - earlier.steps, self.when.since(earlier.when)


class Service:
    def __init__(self, trial: "Trial", name: str, spec: ServiceSpec, table: WatchdogsSpec, envelope: Restarts) -> None:
        self.name = name
        self.watchdog = spec.watchdog
        self.critical, self.scans, self.sends = spec.critical, spec.scans, spec.sends
        self.earliest_notice = Deadline(spec.watchdog - spec.fed_every - table.tolerance, DETECT_REQUIREMENT)
        self.latest_notice = Deadline(spec.watchdog + table.tolerance, DETECT_REQUIREMENT)
        self.restart = Deadline(table.restart, "WDG-RESTART")
        self.notices: list[Span] = []
        self.returns: list[Span] = []
        """When the device reported that it had failed, and that it ran again."""
        self._trial = trial
        self._word = spec.name
        self._table = table
        self._envelope = envelope
        self._failed_by_ns: list[int] = []
        self._heard = (0, 0)
        self._made_to_fail_ns = self._notice_due_ns = 0

    def __str__(self) -> str:
        return self._word

    def kill(self) -> "Stimulus":
        return self._fail(self._table.console.kill, "killed", 0.0)

    def hang(self) -> "Stimulus":
        return self._fail(self._table.console.hang, "hung", self.watchdog)

    @contextmanager
    def slowed(self, duration: float) -> Iterator[None]:
        """Inside this block each of its steps lasts that long, rounded down to a millisecond."""
        template, key = self._table.console.slow, "watchdogs.console.slow"
        command = worded(template, key, service=self, ms=int(round(duration * 1000, 6)))
        if duration > self.earliest_notice:
            self._envelope.cause(self._word, self._trial.observer.now().earliest_ns)
        try:
            self._trial.console.ask(command)
            yield
        finally:
            if self._trial.pacer.failure is None:
                self._trial.console.ask(worded(template, key, service=self, ms=0))

    def count(self) -> Count:
        """How many steps it has made, by the device's own word."""
        start_ns = self._trial.site.clock.now_ns
        steps = ask_number(self._trial, worded(self._table.console.steps, "watchdogs.console.steps", service=self))
        return Count(steps, self._trial.observer.since(start_ns))

    def wait_for_phase(self, share: float) -> None:
        """Wait until one more failure is no storm, then for that share of its watchdog time on the bench's clock."""
        self._wait_out_storm(spared=1)
        watchdog_ns = to_ns(self.watchdog)
        self._trial.pacer.wait((round(share * watchdog_ns) - self._trial.site.clock.now_ns) % watchdog_ns)

    def wait_since_failure(self, duration: float) -> None:
        """Wait until it was last killed or hung that long ago."""
        self._trial.pacer.wait(max(0, self._made_to_fail_ns + to_ns(duration) - self._trial.site.clock.now_ns))

    def wait_for_notice(self) -> bool:
        """Of its last failure. False once that is long overdue, which alone fails nothing."""
        pacer, left_ns = self._trial.pacer, self._notice_due_ns - self._trial.site.clock.now_ns
        pacer.wait(max(0, left_ns - to_ns(self.latest_notice - self.earliest_notice)))
        return pacer.wait_until(lambda: len(self.notices) > self._heard[0], to_ns(self.watchdog + self.restart))

    def wait_for_restart(self) -> bool:
        noticed = len(self.notices) > self._heard[0] or self.wait_for_notice()
        timeout_ns = to_ns(4 * self.restart) if noticed else 0
        return self._trial.pacer.wait_until(lambda: len(self.returns) > self._heard[1], timeout_ns)

    def _fail(self, template: str, verb: str, unnoticed_s: float) -> "Stimulus":
        trial, console = self._trial, self._trial.console
        start_ns = trial.site.clock.now_ns
        self._heard = len(self.notices), len(self.returns)
        self._envelope.cause(self._word, trial.observer.now().earliest_ns)
        console.ask(worded(template, "", service=self))
        self._made_to_fail_ns, self._notice_due_ns = start_ns, start_ns + to_ns(unnoticed_s)
        self._failed_by_ns.append(trial.site.clock.now_ns + to_ns(unnoticed_s + self.restart))
        return trial.moment(f"{self} was {verb}", start_ns)

    def _wait_out_storm(self, spared: int) -> None:
        """Until the device could take `spared` more failures."""
        if self.critical and (storm := self._table.storm):
            too_many = self._failed_by_ns[: max(0, len(self._failed_by_ns) - (storm.failures - 1 - spared))]
            if too_many:
                self._trial.pacer.wait(max(0, too_many[-1] + to_ns(storm.window) - self._trial.site.clock.now_ns))


class Services:
    """It is also the reference's watcher of restarts."""

    def __init__(self, trial: "Trial") -> None:
        table = trial.setup.device.watchdogs
        if table is None:
            raise NotCovered("the device's file has no [watchdogs] table")
        self._trial = trial
        self._table = table
        self._envelope = Restarts()
        self._by_number = {
            spec.number: Service(trial, name, spec, table, self._envelope) for name, spec in table.services.items()
        }
        trial.bus.listen(table.reports.message, self._hear)

    def __iter__(self) -> Iterator[Service]:
        return iter(self._by_number.values())

    def __getitem__(self, name: str) -> Service:
        if name not in get_args(ServiceName):
            raise self._trial.checker.misuse(f'There is no service "{name}". Use: {", ".join(get_args(ServiceName))}.')
        if found := [service for service in self if service.name == name]:
            return found[0]
        raise NotCovered(f"the device's file has no watchdogs.services.{name}")

    @property
    def storm(self) -> StormSpec:
        if self._table.storm is None:
            raise NotCovered("the device's file has no watchdogs.storm")
        return self._table.storm

    @contextmanager
    def expecting_storm(self, faults: "Faults") -> Iterator[None]:
        """Inside this block the reference lets the device stop. At its end, `faults` services the device."""
        if self._trial.setup.device.faults.service_reset is None:
            raise NotCovered("the device's file has no faults.service_reset, which ends the safe state")
        self._trial.excuses.grant(_STORM)
        try:
            yield
        finally:
            if self._trial.pacer.failure is None:
                self.let_settle()
                faults.service()
            self._trial.excuses.revoke(_STORM)

    def let_settle(self) -> None:
        """Wait until no failure of this test can count towards a storm in the next, unless that starts afresh."""
        if self._table.storm and not self._trial.setup.bench.power and self._trial.pacer.failure is None:
            for service in self:
                service._wait_out_storm(spared=self._table.storm.failures - 1)

    def divergences(self, end_ns: int) -> list[Check]:
        return self._envelope.divergences(end_ns)

    def _hear(self, when: Span, values: dict[str, float]) -> None:
        reports = self._table.reports
        number = values.get(reports.service, -1)
        service = self._by_number.get(int(number))
        if _has(values, reports.noticed):
            self._envelope.noticed(str(service or f"its service number {number:g}"), when)
            if service:
                service.notices.append(when)
        elif service and _has(values, reports.running):
            service.returns.append(when)


def _has(values: Mapping[str, float], wanted: Mapping[str, float]) -> bool:
    return all(values.get(signal) == value for signal, value in wanted.items())


def watch_restarts(trial: "Trial") -> Services | None:
    return trial.services if trial.setup.device.watchdogs and trial.has_can else None
