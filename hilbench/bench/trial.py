"""One test's time on the bench: its parts put together, and the way back to the safe state."""

import contextlib
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

from hilbench.bench.balancing.view import Balancing
from hilbench.bench.black_box.box import BlackBox
from hilbench.bench.bring_up import bring_up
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
from hilbench.bench.lockstep import Lockstep
from hilbench.bench.measuring.control import Measuring
from hilbench.bench.observer import Observer
from hilbench.bench.pacer import Pacer
from hilbench.bench.pack_control import PackControl
from hilbench.bench.pack_feed import PackFeed
from hilbench.bench.partners.vehicle import Vehicle
from hilbench.bench.recordings import Recordings
from hilbench.bench.setup import Setup
from hilbench.bench.site import Site
from hilbench.bench.stimulator import Stimulator
from hilbench.bench.watchers import Watcher
from hilbench.config.interfaces import SignalNames
from hilbench.core.clock import NS_PER_MS, NS_PER_S, to_ns
from hilbench.core.errors import BenchError, NotCovered, UsageError
from hilbench.core.events import (
    ACTIVITIES,
    CONTACTS,
    FULL_POWER,
    OTHER_LINES,
    Edge,
    Event,
    Quantity,
)
from hilbench.core.interval import Span
from hilbench.core.journal import Journal
from hilbench.core.seeds import derive_seed
from hilbench.drivers.can_port import Frame
from hilbench.protocols.can_signals import SignalReader

_READY_STEP_NS = 50 * NS_PER_MS
_GRACE_NS = 200 * NS_PER_MS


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
        self.doubt: str | None = None
        """Something that the bench did wrong. The test can still pass, but a failure is not the device's."""
        self.event_listeners: list[Callable[[Event], object]] = []
        self.lockstep = Lockstep(self)
        self._start_ns = site.clock.now_ns
        self.loop: ClosedLoop | None = None
        self.has_console_open = False
        """Set once the plan can have told the device something that the reference does not know."""

    def start(self, test_id: str, folder: Path) -> None:
        __tracebackhide__ = True
        try:
            self._assemble(test_id, folder)
            with self.pacer.guard():
                bring_up(self)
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
        self.lockstep.watchers.append(watcher)

    def set_state(self, line: str, level: bool, since_ns: int) -> None:
        """Tell the reference of something that the bench did between that time and now."""
        self.observer.tell(Edge(self.observer.since(since_ns), line, level))

    def require_line(self, name: str) -> None:
        known = [*ACTIVITIES, *CONTACTS.values(), *OTHER_LINES]
        if name == "spi_select":
            raise self.checker.misuse(
                "spi_select is too busy to be kept as a line. Use capture(scans=True) and .scans."
            )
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
                end_ns = self.lockstep.take_last_look()
        finally:
            with self._noting_failure():
                self.site.make_safe()
        with self._noting_failure():
            self.lockstep.judge(end_ns)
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
        self.checker.confirm_bench = self.confirm_bench
        stimulator = Stimulator(site.clock, self.observer, self.pacer, setup.bench.probe)
        self.pacer.chores.append(stimulator.tend)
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
            CloseCalls(self.observer, setup.dut.protections.values()),
            to_ns(setup.device.limits.latest_trip),
        )
        if feed:
            self.pacer.chores.append(feed.tend)
        else:
            self.loop = ClosedLoop(setup, context, site.rack, derive_seed(setup.seed, test_id))
        self.inputs = InputBank(setup, context, site.rack, self.loop)

    def _take_frame(self, frame: Frame) -> None:
        self._recordings.add_frame(frame)
        self.bus.deliver(frame)

    def _take_event(self, event: Event) -> None:
        for listener in self.event_listeners:
            listener(event)

    def confirm_bench(self, *, patient: bool = True) -> None:
        """Before the device is blamed for anything, and before it is passed."""
        with self.pacer.guard():
            self.site.tend()
            self.site.rack.check_outputs()
            self.inputs.confirm_flow(patient=patient)
            if patient and self.doubt:
                raise BenchError(f"{self.doubt} Keep other work off the PC, and run it again.")
            if self.observer.has_lost_lines and not self.site.crash:
                raise BenchError("With no probe and no CAN frame for 1 s, the lines are unknown. Check the bus.")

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
