"""The envelope of the power that each of several packs may take, from what all of them say of themselves."""

from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hilbench.config.swarm import SharingSpec
from hilbench.core.clock import to_ns
from hilbench.core.interval import Interval
from hilbench.core.journal import Check
from hilbench.reference.findings import Findings

REQUIREMENT = "SWARM-SHARE"


class Condition(NamedTuple):
    soc: float
    soh: float
    temperature: float


class Standing(NamedTuple):
    """A pack at one moment. Each pair is for discharge, then charge."""

    condition: Condition
    connected: tuple[bool, bool]
    limits_w: tuple[float, float]
    may_withdraw: bool = False


def weight(spec: SharingSpec, pack: Condition, charging: bool) -> float:
    temperatures, factors = zip(*spec.heat_factor, strict=True)
    heat_factor = float(np.interp(pack.temperature, temperatures, factors))
    return (1 - pack.soc if charging else pack.soc) * pack.soh * heat_factor


def fair_shares(spec: SharingSpec, packs: Sequence[Condition], charging: bool) -> list[float]:
    weights = [weight(spec, pack, charging) for pack in packs]
    return [each / sum(weights) if each else 0.0 for each in weights]


class ShareEnvelope:
    """Tell it everything in order of time. Packs are known by their module numbers."""

    def __init__(self, spec: SharingSpec) -> None:
        self._spec = spec
        self._settling_ns, self._silence_ns = to_ns(spec.settling), to_ns(spec.silence)
        self._recent: dict[int, deque[tuple[int, Standing]]] = defaultdict(deque)
        """Each pack's reports in the settling time, and the one before them."""
        self._demands: dict[int, tuple[int, float]] = {}
        self._granted_ns: dict[int, int] = {}
        self._findings = Findings()

    def report(self, module: int, at_ns: int, standing: Standing) -> None:
        recent = self._recent[module]
        recent.append((at_ns, standing))
        while len(recent) > 1 and recent[1][0] <= at_ns - self._settling_ns:
            recent.popleft()

    def demand(self, module: int, at_ns: int, power_w: float) -> None:
        """What all the packs together are to give, as this one was told it."""
        if module not in self._demands or self._demands[module][1] != power_w:
            self._demands[module] = at_ns, power_w

    def grant(self, module: int, at_ns: int, power_w: float) -> None:
        self._granted_ns[module] = at_ns
        since_ns, demand_w = self._demands.get(module, (at_ns, 0.0))
        if not demand_w or at_ns - since_ns < self._settling_ns or not self._recent[module]:
            return
        share, allowed = power_w / demand_w, self._allowed(module, at_ns, demand_w)
        if not allowed.low - self._spec.tolerance <= share <= allowed.high + self._spec.tolerance:
            due = " to ".join(dict.fromkeys(f"{100 * end:.1f}" for end in (allowed.low, allowed.high)))
            finding = f"pack {module + 1} took {100 * share:.1f} % of the power where the packs' reports give {due} %"
            self._findings.wrong(f"share of pack {module + 1}", REQUIREMENT, at_ns, finding)

    def divergences(self) -> list[Check]:
        return self._findings.checks()

    def _allowed(self, module: int, at_ns: int, demand_w: float) -> Interval:
        charging = demand_w < 0
        weights = {each: self._weight(each, at_ns, charging) for each in self._recent}
        own, others = weights.pop(module), weights.values()
        least = own.low / (own.low + sum(other.high for other in others)) if own.low else 0.0
        most = own.high / (own.high + sum(other.low for other in others)) if own.high else 0.0
        limit_w = min(standing.limits_w[charging] for _, standing in self._recent[module])
        return Interval(min(least, most, limit_w / abs(demand_w)), most)

    def _weight(self, module: int, at_ns: int, charging: bool) -> Interval:
        recent = self._recent[module]
        if not recent or at_ns - recent[-1][0] > self._silence_ns:
            return Interval(0, 0)
        standings = {standing for _, standing in recent}
        weights = [weight(self._spec, each.condition, charging) * each.connected[charging] for each in standings]
        times_ns = [*(when_ns for when_ns, _ in recent), at_ns]
        is_new = times_ns[0] > at_ns - self._settling_ns
        was_silent = any(later - earlier > self._settling_ns for earlier, later in pairwise(times_ns))
        # The packs hear each other through their grants, which are rarer than their reports.
        was_silent = was_silent or at_ns - self._granted_ns.get(module, at_ns) > self._settling_ns
        may_not_count = is_new or was_silent or any(each.may_withdraw for each in standings)
        return Interval(0.0 if may_not_count else min(weights), max(weights))
