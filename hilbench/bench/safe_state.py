"""The way to the safe state: what goes off when, and how little a dead instrument may hold up the rest."""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

from hilbench.config.wiring import Unit, Wiring
from hilbench.core.clock import NS_PER_MS, NS_PER_S, Action, Clock, to_ns
from hilbench.core.errors import BenchError
from hilbench.drivers.roles import Instrument, Supply

_STAGE_NS = 500 * NS_PER_MS
"""After this the next stage starts, though the unit that is late goes on trying."""
_GIVE_UP_NS = 10 * NS_PER_S
_LOOK_NS = NS_PER_MS


class Step(NamedTuple):
    unit: Unit
    only_channels: tuple[int, ...] = ()
    """For a supply whose other channels belong to a later stage. Otherwise the whole unit goes off."""


Stages = Sequence[Sequence[Step]]


def plan_stages(wiring: Wiring) -> Stages:
    roles = wiring.roles()
    groups = [roles.pop("charge") + roles.pop("discharge"), *roles.values()]
    last_stage = {channel.unit: stage for stage, group in enumerate(groups) for channel in group}
    stages = []
    for stage, group in enumerate(groups):
        early: dict[Unit, tuple[int, ...]] = {}
        for unit, number in group:
            is_early = stage < last_stage[unit] and unit.spec.kind == "supply"
            early[unit] = (*early.get(unit, ()), number) if is_early else ()
        stages.append([Step(*each) for each in early.items()])
    return stages


class Sweep:
    """One pass over the stages."""

    def __init__(self, stages: Stages, driver_of: Callable[[Unit], Instrument]) -> None:
        self._stages = stages
        self._driver_of = driver_of
        self._threads: dict[Unit, threading.Thread] = {}
        self._settling_s: dict[Unit, float] = {}
        # A unit is unsafe until it has said otherwise, whatever becomes of the sweep.
        self._problems = {
            unit: f"{unit.name} at {unit.address}: it gave no answer in time. Its outputs MAY STILL BE ON."
            for stage in stages
            for unit, _ in stage
        }

    def run_in_turn(self) -> None:
        for stage in self._stages:
            for step in stage:
                self._take(step)

    def run_in_parallel(self, clock: Clock) -> None:
        """Ctrl-C reaches only this thread, which only waits. It is raised again at the end."""
        finished = threading.Event()
        interrupt: KeyboardInterrupt | None = None
        _start(lambda: self._conduct(clock, finished), daemon=False)
        while not finished.is_set():
            try:
                while not finished.is_set():
                    clock.sleep_ns(_LOOK_NS)
            except KeyboardInterrupt as error:
                interrupt = error
        if interrupt:
            raise interrupt

    def stuck_units(self) -> list[Unit]:
        """Their drivers are still in use by a thread."""
        return [unit for unit, thread in self._threads.copy().items() if thread.is_alive()]

    def confirm(self) -> None:
        if problems := self._problems.copy():
            raise BenchError("\n".join(["Not every output could be confirmed off:", *problems.values()]))

    def _conduct(self, clock: Clock, finished: threading.Event) -> None:
        try:
            for stage in self._stages:
                late = self.stuck_units()
                for step in stage:
                    self._begin(step)
                end_ns = clock.now_ns + _STAGE_NS
                self._await([unit for unit, _ in stage if unit not in late], clock, _STAGE_NS)
                # An output falls some time after it reads back off, and a device that outlives its cells sees a fault.
                settling_s = max((self._settling_s.get(unit, 0.0) for unit, _ in stage), default=0.0)
                clock.sleep_ns(min(to_ns(settling_s), end_ns - clock.now_ns))
            self._await(list(self._threads), clock, _GIVE_UP_NS)
        finally:
            finished.set()

    def _begin(self, step: Step) -> None:
        before = self._threads.get(step.unit)

        def take_in_turn() -> None:
            if before:
                before.join()
            self._take(step)

        if thread := _start(take_in_turn, daemon=True):
            self._threads[step.unit] = thread

    def _await(self, units: Sequence[Unit], clock: Clock, limit_ns: int) -> None:
        deadline_ns = clock.now_ns + limit_ns
        for thread in filter(None, map(self._threads.get, units)):
            thread.join(max(0, deadline_ns - clock.now_ns) / NS_PER_S)

    def _take(self, step: Step) -> None:
        try:
            driver = self._driver_of(step.unit)
            if not (step.only_channels and _switch_off(cast(Supply, driver), step.only_channels)):
                driver.make_safe()
                self._problems.pop(step.unit, None)
            self._settling_s[step.unit] = driver.settling_s
        except Exception as error:  # Whatever one driver raises, the others must have their turn.
            self._problems[step.unit] = str(error) if isinstance(error, BenchError) else f"{step.unit.name}: {error!r}"


def _switch_off(supply: Supply, channels: Sequence[int]) -> bool:
    """If this fails the whole unit goes off at once, since stopping the current matters more than the order."""
    with contextlib.suppress(Exception):
        for channel in channels:
            supply.set_output(channel, False)
        return True
    return False


def _start(work: Action, *, daemon: bool) -> threading.Thread | None:
    """The thread shares the caller's context. Where none can be had, the work is done here and now."""
    thread = threading.Thread(target=contextvars.copy_context().run, args=(work,), name="safe state", daemon=daemon)
    try:
        thread.start()
    except RuntimeError:
        work()
        return None
    return thread
