"""One test's time on the bench: bringing the device up, the reference beside it, and the way back to the safe state."""

import contextlib
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from hilbench.bench.balancing.view import Balancing
from hilbench.bench.black_box.box import BlackBox
from hilbench.bench.bus import Bus
from hilbench.bench.checker import Checker
from hilbench.bench.close_calls import CloseCalls
from hilbench.bench.closed_loop import ClosedLoop
from hilbench.bench.controller_power import ControllerPower
from hilbench.bench.cycling.meter import Meter
from hilbench.bench.device_console import DeviceConsole
from hilbench.bench.excuses import Excuses
from hilbench.bench.faults.injector import Faults
from hilbench.bench.input_bank import InputBank
from hilbench.bench.inputs import InputContext, Stimulus
from hilbench.bench.kernel.services import Services
from hilbench.bench.measuring.control import Measuring
from hilbench.bench.observer import Observer
from hilbench.bench.pacer import Pacer
from hilbench.bench.pack_control import PackControl
from hilbench.bench.pack_feed import PackFeed
from hilbench.bench.partners.vehicle import Vehicle
from hilbench.bench.recordings import Recordings
from hilbench.bench.setup import Setup
from hilbench.bench.site import HostsFirmware, Site
from hilbench.bench.stimulator import Stimulator
from hilbench.bench.watchers import MAKERS, Watcher
from hilbench.config.interfaces import SignalNames
from hilbench.core.clock import NS_PER_MS, NS_PER_S, to_ns
from hilbench.core.errors import BenchError, NotCovered, UsageError
from hilbench.core.events import (
    ACTIVITIES,
    CHARGE_ENABLE,
    CONTACTS,
    DISCHARGE_ENABLE,
    FIRMWARE_PROTECTS,
    FULL_POWER,
    OTHER_LINES,
    REQUESTED,
    RUNNING,
    Edge,
    Event,
    Quantity,
    Resting,
)
from hilbench.core.interval import Interval, Span, Verdict
from hilbench.core.journal import Check, Journal
from hilbench.core.seeds import derive_seed
from hilbench.core.units import format_quantity
from hilbench.drivers.can_port import Frame
from hilbench.protocols.can_signals import SignalReader
from hilbench.reference.output import Expectation
from hilbench.reference.protections import NO_TRIP_REQUIREMENT

_READY_STEP_NS = 50 * NS_PER_MS
_GRACE_NS = 200 * NS_PER_MS
_POWER_DOWN_NS = 2 * NS_PER_S
_NOTABLE_SILENCE_NS = 2 * NS_PER_S


def _finding(check: Check) -> str:
    return str(check).partition(" (the worst of")[0]


class Trial:
    def __init__(self, setup: Setup, site: Site, journal: Journal) -> None:
        self.setup = setup
        self.site = site
        self.checker = Checker(journal)
        self.cleanups = contextlib.ExitStack()
        """Closed once the bench is safe."""
        self.endings: list[Callable[[], object]] = []
        """Run when the plan has ended, while the device still has its power."""
        self.details: dict[str, str] = {}
        self.failure: str | None = None
        """Why the bench cannot be trusted with another test."""
        self.event_listeners: list[Callable[[Event], object]] = []
        self._watchers: list[Watcher] = []
        self._start_ns = site.clock.now_ns
        self.loop: ClosedLoop | None = None
        self._watching = False
        self.has_console_open = False
        """Set once the plan can have told the device something that the reference does not know."""
        self._silence_ns = 0

    def start(self, test_id: str, folder: Path) -> None:
        __tracebackhide__ = True
        try:
            self._assemble(test_id, folder)
            with self.pacer.guard():
                self._bring_up()
        except BenchError as error:
            self._fail(error)
            raise

    @cached_property
    def bus(self) -> Bus:
        if self._can is None:
            raise NotCovered("the bench file has no [can] table")
        return Bus(self._can, self.setup.frames, self.checker)

    @cached_property
    def vehicle(self) -> Vehicle:
        if self.setup.device.can.command is None:
            raise NotCovered("the device's file has no [can.command] table")
        return Vehicle(self, self.setup.device.can.command)

    @cached_property
    def balancing(self) -> Balancing:
        return Balancing(self)

    @cached_property
    def pack(self) -> PackControl:
        return PackControl.of(self)

    @cached_property
    def black_box(self) -> BlackBox:
        return BlackBox(self)

    @cached_property
    def faults(self) -> Faults:
        return Faults(self)

    @cached_property
    def measuring(self) -> Measuring:
        return Measuring(self)

    @cached_property
    def services(self) -> Services:
        return Services(self)

    @cached_property
    def power(self) -> ControllerPower:
        return ControllerPower(self)

    @property
    def console(self) -> DeviceConsole:
        self.has_console_open = True
        return self._console

    @cached_property
    def _console(self) -> DeviceConsole:
        return DeviceConsole(self)

    def ask_version(self, command: str) -> str:
        return " ".join(self._console.ask(command))

    @cached_property
    def meter(self) -> Meter:
        return Meter(self)

    @property
    def has_can(self) -> bool:
        return self._can is not None

    def moment(self, description: str, since_ns: int, when: Span | None = None) -> Stimulus:
        """Something that the bench did between that time and now, for a check to count from."""
        when = when or self.observer.since(since_ns)
        return Stimulus(description, None, 0, when, when, None, "a quicker link to the device", since_ns)

    def watch(self, watcher: Watcher) -> None:
        """For an envelope that only some tests need."""
        self._watchers.append(watcher)

    def set_state(self, line: str, level: bool, since_ns: int) -> None:
        """Tell the reference of something that the bench did between that time and now."""
        self.observer.tell(Edge(self.observer.since(since_ns), line, level))

    def require_line(self, name: str) -> None:
        known = [*ACTIVITIES, *CONTACTS.values(), *OTHER_LINES]
        if name not in known:
            raise self.checker.misuse(f'There is no line called "{name}". Use one of: {", ".join(known)}.')
        if name not in self.observer.lines:
            raise NotCovered(f"this bench cannot see {name}: it is neither in probe.lines nor among the CAN signals")

    def signal(self, name: str) -> SignalReader:
        frames = self.setup.frames
        if self._can is None:
            raise NotCovered("the bench file has no [can] table")
        if name in SignalNames.model_fields and name not in frames.signals:
            raise NotCovered(f"the device's file has no can.signals.{name}")
        try:
            return frames.signals.get(name) or frames.signal(name, "The plan")
        except UsageError as error:
            raise self.checker.misuse(str(error)) from None

    def wait_until_ready(self, timeout_s: float) -> list[str]:
        """Wait until the device allows everything and its contactors have closed. Returns what it still blocks."""
        observer = self.observer
        lines = [line for line in (*ACTIVITIES, *CONTACTS.values()) if line in observer.lines or observer.infers(line)]

        def lacking() -> list[str]:
            unknowable = FULL_POWER if observer.started_hot and observer.level(FULL_POWER) is None else None
            return [line for line in lines if line != unknowable and not observer.level(line)]

        self.pacer.wait_until(lambda: not lacking(), to_ns(timeout_s) + _GRACE_NS, _READY_STEP_NS)
        self.pacer.catch_up()
        self.pacer.catch_up(max((edge.when.latest_ns for edge in observer.last_edges.values()), default=0))
        return [activity for line, activity in ACTIVITIES.items() if line in lacking()]

    def finish(self) -> None:
        """Never raises: whatever goes wrong is in the journal, and in `failure`."""
        end_ns: int | None = None
        try:
            with self._noting_failure():
                end_ns = self._last_look()
        finally:
            with self._noting_failure():
                self.site.make_safe()
        with self._noting_failure():
            self._judge(end_ns)
        if not self.setup.is_virtual:
            self.details |= {f"{unit.name} ({unit.model})": name for unit, name in self.site.rack.identities().items()}
        for close in (self.cleanups.close, self.site.close):
            with self._noting_failure():
                close()
        self.checker.journal.bench_s = (self.site.clock.now_ns - self._start_ns) / NS_PER_S

    def _assemble(self, test_id: str, folder: Path) -> None:
        setup, site = self.setup, self.site
        self.test_id, self.folder = test_id, folder
        recordings = self._recordings = Recordings(folder)
        self.event_listeners.append(recordings.add_event)
        self.cleanups.callback(recordings.close)
        if probe := site.open_probe():
            self.cleanups.callback(probe.close)
            probe.start()
        self._can = site.open_can()
        if self._can:
            self.cleanups.callback(self._can.close)
            self.details["CAN"] = self._can.identity
        self.observer = Observer(setup, site.clock, probe, self._can)
        self.observer.on_event, self.observer.on_frame = self._take_event, self._take_frame
        self.excuses = Excuses(self.observer)
        self.pacer = Pacer(site.clock, self.observer, site.longest_step_ns)
        self.cleanups.callback(self.pacer.end)
        self.pacer.chores += [site.tend, recordings.flush]
        self.checker.confirm_bench = self._confirm_bench
        stimulator = Stimulator(site.clock, self.observer, self.pacer, setup.bench.probe)
        self.pacer.chores.append(stimulator.tend)
        self._close_calls = CloseCalls(self.observer, setup.dut.protections.values())
        limits: dict[Quantity, list[tuple[float, int]]] = {}
        for rule in setup.dut.protections.values():
            limits.setdefault(rule.quantity, []).append((rule.limit, rule.outward))
        feed = PackFeed(site.pack, self.observer, setup.dut.protections.values()) if site.pack else None
        refresh: Callable[[Quantity], object] = feed.refresh if feed else lambda quantity: None
        context = self.context = InputContext(
            site.clock,
            self.observer,
            self.pacer,
            stimulator,
            self.checker,
            limits,
            site.tend,
            refresh,
            self._close_calls,
            to_ns(setup.device.limits.latest_trip),
        )
        if feed:
            self.pacer.chores.append(feed.tend)
        else:
            self.loop = ClosedLoop(setup, context, site.rack, derive_seed(setup.seed, test_id))
        self.inputs = InputBank(setup, context, site.rack, self.loop)

    def _bring_up(self) -> None:
        __tracebackhide__ = True
        clock, observer = self.site.clock, self.observer
        for quantity in CONTACTS:
            observer.tell(Resting(observer.now(), quantity, np.zeros(1), np.zeros(1)))
        for line, level in ((RUNNING, False), (REQUESTED, False), (FIRMWARE_PROTECTS, True)):
            self.set_state(line, level, clock.now_ns)
        if self.loop:
            self.loop.start()
            self.pacer.chores.append(self.loop.tend)
        self._watchers = [watcher for make in MAKERS if (watcher := make(self))]
        self._power_up()
        asked_ns = clock.now_ns
        if self._can and self.setup.device.can.command:
            self.vehicle.start()
        self.set_state(REQUESTED, True, asked_ns)
        self._watching = True
        startup_s = self.setup.device.limits.startup
        blocked = self.wait_until_ready(startup_s)
        if observer.started_hot:
            self.checker.note("The device started hot, so no derate is judged until it has cooled and recovered.")
        for line, activity in ACTIVITIES.items():
            if activity in blocked and observer.reference.expectation(line) is Expectation.MUST_NOT:
                self.checker.note(f"The device started beyond a limit, so {activity} was rightly blocked.")
                blocked.remove(activity)
        if blocked:
            if self._can and not observer.last_frames and not self.site.crash:
                raise BenchError("The device has sent no CAN frame. Check its power, the bus and the bit rates.")
            message = f"{' and '.join(blocked)} not allowed {format_quantity(startup_s, 's')} after start-up"
            self.checker.record(self.checker.count("start-up", len(blocked), message, NO_TRIP_REQUIREMENT))

    def _power_up(self) -> None:
        if isinstance(self.site, HostsFirmware):
            self.site.start_firmware()
            self.details["Chip bridge"] = self.site.bridge.identity
        if self.setup.bench.power:
            self._confirm_lines_are_low()
            self.power.on()
        else:
            self.set_state(RUNNING, True, self.site.clock.now_ns)

    def _take_frame(self, frame: Frame) -> None:
        self._recordings.add_frame(frame)
        self.bus.deliver(frame)

    def _take_event(self, event: Event) -> None:
        for listener in self.event_listeners:
            listener(event)

    def _confirm_lines_are_low(self) -> None:
        """An input of the probe that is stuck high would pass every check that nothing trips."""
        observer = self.observer
        lines = [line for line in (CHARGE_ENABLE, DISCHARGE_ENABLE) if observer.measures(line)]
        self.pacer.catch_up(1 if lines else 0)
        if not self.pacer.wait_until(lambda: not any(map(observer.level, lines)), _POWER_DOWN_NS):
            high = " and ".join(filter(observer.level, lines))
            raise BenchError(f"The probe sees {high} high while the device has no power. Check its wiring.")

    def _confirm_bench(self, *, patient: bool = True) -> None:
        """Before the device is blamed for anything, and before it is passed."""
        with self.pacer.guard():
            self.site.tend()
            self.site.rack.check_outputs()
            self.inputs.confirm_flow(patient=patient)
            if self.observer.has_lost_lines and not self.site.crash:
                raise BenchError("With no probe and no CAN frame for 1 s, the lines are unknown. Check the bus.")

    def _last_look(self) -> int | None:
        """Gives the plan's last stimulus time to be answered. Returns the time up to which the reference may judge."""
        if not self._watching:
            return None
        limits = self.setup.device.limits
        self.pacer.wait(2 * to_ns(max(limits.response, limits.warning)))
        for ending in self.endings:
            ending()
        end_ns = self.observer.now().earliest_ns
        if self.observer.probe is None:
            self.pacer.catch_up(end_ns)  # The frame that tells of the lines needs the device's power.
        self._confirm_bench(patient=bool(self.observer.reference.divergences()))
        self._silence_ns = self.observer.silence_ns
        self.pacer.stimulating = True
        self.pacer.chores.clear()
        return end_ns

    def _judge(self, end_ns: int | None) -> None:
        journal = self.checker.journal
        if crash := self.site.crash:
            journal.add(Check("firmware crashes", None, Interval(1, 1), "", "<=", 0, f"the firmware crashed: {crash}"))
        if not self._watching:
            return
        journal.notes += self.site.notes
        if end_ns is None or self.failure:
            for check in self.observer.reference.divergences():
                self.checker.note(f"Not counted, since the bench failed: {check}")
            return
        self.pacer.catch_up(end_ns)
        self.observer.reference.advance(end_ns)
        divergences = self.observer.reference.divergences()
        divergences += [check for watcher in self._watchers for check in watcher.divergences(end_ns)]
        told = {_finding(check) for check in journal.checks if check.verdict is Verdict.FAIL}
        for check in divergences or [self._agreement()]:
            if _finding(check) not in told:
                journal.add(check)
        self.checker.finish()
        self._add_notes()

    def _add_notes(self) -> None:
        if all(check.verdict is Verdict.PASS for check in self.checker.journal.checks):
            self.checker.journal.notes += self._close_calls.notes()
        if self._silence_ns > _NOTABLE_SILENCE_NS:
            silence = format_quantity(self._silence_ns / NS_PER_S, "s")
            self.checker.note(f"No CAN frame came in the last {silence}. Check the bus before you blame the device.")
        if self.loop and self.loop.overruns:
            self.checker.note(f"The plant's loop overran in {self.loop.overruns} of {self.loop.steps} periods.")
        if self._can and self._can.error_frames:
            self.checker.note(f"The CAN adapter saw {self._can.error_frames} error frames.")

    def _agreement(self) -> Check:
        if self._silence_ns > _NOTABLE_SILENCE_NS:
            measured = Interval(0, float("inf"))
            message = "the reference could not see the derate or the fault reports, since the CAN frames stopped"
        elif all(self.observer.level(line) is not None for line in (CHARGE_ENABLE, DISCHARGE_ENABLE)):
            measured, message = Interval(0, 0), "the device stayed inside the reference's envelope"
        else:
            measured = Interval(0, float("inf"))
            message = "the reference could not see the drive lines; add a probe, or their signals under can.signals"
        return Check("Reference: divergences", None, measured, "", "<=", 0, message)

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Nothing may keep the bench from its safe state, or the test from its verdict.
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        message = str(error) if isinstance(error, BenchError) else f"hilbench failed: {error!r}"
        self.failure = self.failure or message
        if message not in self.checker.journal.errors:
            self.checker.journal.errors.append(message)
