"""`bench.swarm`: the vehicle's demand for power, and the packs that meet it."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from hilbench.bench.partners.converter import Converter
from hilbench.bench.swarm.arrangement import arrange
from hilbench.bench.swarm.further_packs import FurtherPacks
from hilbench.bench.swarm.share_watcher import ShareWatcher
from hilbench.bench.trial import Trial
from hilbench.bench.virtual_site import VirtualSite
from hilbench.config.swarm import SharingSpec
from hilbench.core.clock import NS_PER_MS, to_ns
from hilbench.core.errors import NotCovered
from hilbench.core.interval import Interval
from hilbench.drivers.can_port import CanPort
from hilbench.reference.shares import Condition, fair_shares

if TYPE_CHECKING:
    from hilbench.bench.bench import Bench
    from hilbench.bench.inputs import Stimulus

_CONVERTER_PERIOD_NS = 250 * NS_PER_MS


def shares_of(parts: Sequence[Interval]) -> list[Interval]:
    """Each one's share of the sum. They are unknown unless something surely flows, and nothing surely against it."""
    if sum(part.middle for part in parts) < 0:
        parts = [Interval(-part.high, -part.low) for part in parts]
    if any(part.high < 0 for part in parts) or not sum(part.low for part in parts) > 0:
        return [Interval(-math.inf, math.inf)] * len(parts)
    lows, highs = [max(part.low, 0.0) for part in parts], [part.high for part in parts]
    return [
        Interval(low / (sum(highs) - high + low), high / (sum(lows) - low + high))
        for low, high in zip(lows, highs, strict=True)
    ]


class Swarm:
    """It starts with the device under test alone. Discharge is positive."""

    def __init__(self, trial: Trial, first: "Bench", make_bench: Callable[[Trial], "Bench"]) -> None:
        if trial.setup.device.commands is None:
            raise NotCovered("the device's file has no [commands] table")
        self.commands = trial.setup.device.commands
        self.packs = [first]
        self._trial = trial
        self._trials = [trial]
        self._make_bench = make_bench
        self._converters = [Converter(trial, self.commands)]
        self._demand_w = 0.0

    @property
    def sharing(self) -> SharingSpec:
        if self._trial.setup.device.sharing is None:
            raise NotCovered("the device's file has no [sharing] table")
        return self._trial.setup.device.sharing

    def grow(self, count: int) -> list["Bench"]:
        """Add packs until there are `count`. Each is a bench of its own, with the same device."""
        if count > 1 and count > self.sharing.most_packs:
            raise NotCovered(f"{count} packs are more than the device's sharing.most_packs")
        if count < len(self.packs):
            raise self._trial.checker.misuse(f"There are {len(self.packs)} packs already. Switch one off instead.")
        while len(self.packs) < count:
            trial = self._further.add()
            self._trials.append(trial)
            self.packs.append(self._make_bench(trial))
            self._converters.append(Converter(trial, self.commands))
            self._converters[-1].demand(self._demand_w)
        return list(self.packs)

    def arrange(self, packs: Sequence[tuple[float, float, float]], *, hold_temperatures: bool = True) -> list["Bench"]:
        """Have one pack for each (SOC, SOH, temperature), in its cells and in its device's own estimates."""
        benches = self.grow(len(packs))
        for trial, pack in zip(self._trials, packs, strict=True):
            arrange(trial, Condition(*pack), hold_temperatures)
        return benches

    def demand(self, power: float) -> "Stimulus":
        """Ask this of all the packs together. Nothing is drawn until `drive`."""
        stimulus, *_ = [converter.demand(power) for converter in self._converters]
        self._demand_w = power
        return stimulus

    def drive(self, duration: float) -> None:
        """Wait, while each pack's converter draws what that pack grants. The currents then stay as they are."""
        clock, pacer = self._trial.site.clock, self._trial.pacer
        if not 0 <= duration < math.inf:
            raise self._trial.checker.misuse(f"The vehicle cannot drive for {duration} s. Give 0 s or more.")
        end_ns = clock.now_ns + to_ns(duration)
        while True:
            pacer.wait(min(_CONVERTER_PERIOD_NS, max(0, end_ns - clock.now_ns)))
            # Setting an instrument takes time, so all the grants are read first, and once more at the end.
            is_last, granted_a = clock.now_ns >= end_ns, [converter.granted_a() for converter in self._converters]
            for converter, current_a in zip(self._converters, granted_a, strict=True):
                converter.draw(current_a)
            if is_last:
                return

    def voltages(self) -> list[float]:
        return [converter.voltage() for converter in self._converters]

    def currents(self) -> list[Interval]:
        """As each pack's load or supply measures it."""
        return [converter.current() for converter in self._converters]

    def powers(self) -> list[Interval]:
        return [converter.power() for converter in self._converters]

    def current_shares(self) -> list[Interval]:
        return shares_of(self.currents())

    def power_shares(self) -> list[Interval]:
        return shares_of(self.powers())

    def fair_shares(self, packs: Sequence[tuple[float, float, float]], *, charging: bool = False) -> list[float]:
        """What the device's rule gives packs of this SOC, SOH and temperature."""
        return fair_shares(self.sharing, [Condition(*pack) for pack in packs], charging)

    @cached_property
    def _further(self) -> FurtherPacks:
        trial, site = self._trial, self._trial.site
        if not isinstance(site, VirtualSite):
            raise NotCovered("this bench has one device; only a virtual bench can add further packs")
        port = CanPort(site.world.can.adapter(), site.clock)
        trial.cleanups.callback(port.close)
        watcher = ShareWatcher(trial, port, site.modules, self.commands, self.sharing)
        trial.pacer.chores.append(watcher.tend)
        trial.watch(watcher)
        return FurtherPacks(trial, site)
