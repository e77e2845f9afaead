"""Feeds the envelopes for readings and modes, and has them judge the latest status now and then."""

import math
from typing import TYPE_CHECKING, NamedTuple

from hilbench.bench.bus import decode
from hilbench.bench.monitoring.sampler import PackSampler
from hilbench.bench.partners.scaling import si_per_unit
from hilbench.config.monitoring import MonitoringSpec
from hilbench.core.clock import NS_PER_S, to_ns
from hilbench.core.events import CHARGE_ENABLE, DISCHARGE_ENABLE, EXCUSED, RUNNING, Edge, Event
from hilbench.core.interval import Span
from hilbench.core.journal import Check
from hilbench.protocols.can_signals import FrameKey
from hilbench.reference.modes import MODE_ROLES, ModeEnvelope
from hilbench.reference.readings import ACCURACY_REQUIREMENT, READING_UNITS, SPREAD_ROLE, ReadingEnvelope

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

_FIRST_LOOKS = 20
_FIRST_GAP_NS, _LATER_GAP_NS = NS_PER_S, 3 * NS_PER_S
"""A long test is looked at less often, for speed."""
_FIRST_READINGS_NS = NS_PER_S // 2
_EXCUSES = frozenset(EXCUSED.values())


class _Role(NamedTuple):
    role: str
    signal: str
    scale: float


def watch_monitoring(trial: "Trial") -> "MonitoringWatcher | None":
    spec = trial.setup.device.monitoring
    return MonitoringWatcher(trial, spec) if spec and trial.has_can else None


class MonitoringWatcher:
    """Nothing is judged while the device starts. Readings are not judged while an output is excused, since an injected
    fault may make them stale or invalid, nor once the plan has used the console, which may have changed them.
    """

    def __init__(self, trial: "Trial", spec: MonitoringSpec) -> None:
        device = trial.setup.device
        self._trial = trial
        self._readings = ReadingEnvelope(spec, device.limits.cell_accuracy, device.pack.cells, device.pack.sensors)
        self._modes = ModeEnvelope(spec)
        self._roles = self._roles_by_frame()
        self._startup_ns = to_ns(device.limits.startup)
        slowest = spec.low_power.periods if spec.low_power else spec.periods
        self._healing_ns = self._startup_ns + to_ns(max(dict(slowest).values()) + spec.lag)
        self._started_ns = math.inf
        self._sound_ns = self._due_ns = self._looks = 0
        self._excuses: set[str] = set()
        self._judged: dict[FrameKey, Span] = {}
        self._sampler = PackSampler(trial, self._readings.tell)
        for edge in trial.observer.last_edges.values():
            self._hear(edge)
            self._readings.tell(edge)
        trial.event_listeners.append(self._hear)
        trial.pacer.chores.append(self._tend)

    def divergences(self, end_ns: int) -> list[Check]:
        checker = self._trial.checker
        if ACCURACY_REQUIREMENT in checker.journal.requirements and (
            self._trial.has_console_open or self._excuses or self._sound_ns
        ):
            checker.note(
                "The reference did not judge the readings throughout, so the plan's own checks are the evidence."
            )
        return self._readings.findings.checks() + self._modes.findings.checks()

    def _roles_by_frame(self) -> dict[FrameKey, list[_Role]]:
        """Real cells may hold a current below its setting, so there it is not known."""
        setup, roles = self._trial.setup, dict[FrameKey, list[_Role]]()
        for role in (*READING_UNITS, SPREAD_ROLE, *MODE_ROLES):
            if role in setup.frames.signals and not (role == "current" and setup.bench.safety.real_cells):
                signal = setup.frames.signals[role]
                message, name = signal.name.split(".")
                unit = READING_UNITS.get(role)
                scale = si_per_unit(self._trial, message, name, unit) if unit == signal.unit != "°C" else 1.0
                roles.setdefault(signal.key, []).append(_Role(role, name, scale))
        return roles

    def _hear(self, event: Event) -> None:
        if isinstance(event, Edge):
            self._follow(event)
            self._modes.tell(event)

    def _follow(self, edge: Edge) -> None:
        when, line, level = edge
        if line == RUNNING:
            self._started_ns = when.latest_ns + self._startup_ns if level else math.inf
        elif level and line in (CHARGE_ENABLE, DISCHARGE_ENABLE) and self._started_ns < math.inf:
            # A device connects only once it has read everything. An edge from before its reset proves nothing.
            if when.earliest_ns > self._started_ns - self._startup_ns:
                self._started_ns = min(self._started_ns, when.latest_ns + _FIRST_READINGS_NS)
        elif level and line in _EXCUSES:
            self._excuses.add(line)
        elif line in self._excuses:
            self._excuses.remove(line)
            self._sound_ns = when.latest_ns + self._healing_ns

    def _tend(self) -> None:
        trial = self._trial
        if trial.site.clock.now_ns < self._due_ns or trial.pacer.stimulating:
            return
        self._looks += 1
        self._due_ns = trial.site.clock.now_ns + (_FIRST_GAP_NS if self._looks < _FIRST_LOOKS else _LATER_GAP_NS)
        self._sampler.sample()
        for key, roles in self._roles.items():
            self._judge(key, roles)

    def _judge(self, key: FrameKey, roles: list[_Role]) -> None:
        trial, frames = self._trial, self._trial.setup.frames
        frame = trial.observer.last_frames.get(key)
        if frame is None or frame.when.earliest_ns < self._started_ns or frame.when == self._judged.get(key):
            return
        self._judged[key] = frame.when
        signals = decode(frames.messages[key], frame) or {}
        values = {role: signals[name] * scale for role, name, scale in roles if name in signals}
        self._modes.judge(frame.when, values)
        if not (self._excuses or trial.has_console_open) and frame.when.earliest_ns >= self._sound_ns:
            self._readings.judge(frame.when, values)
