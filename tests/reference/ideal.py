"""A tiny device that is right by construction, and random lives for it. It shares no code with the reference."""

import random
from dataclasses import dataclass, field

from hilbench.core.events import CHARGE_CLOSED, DISCHARGE_CLOSED, FULL_POWER, Edge, FaultReport, Forced, Quantity
from hilbench.core.interval import Interval, Span
from tests.reference.script import BOTH, CELL, CELLS, CHARGE, DISCHARGE, SENSOR, SENSORS

MS = 1_000_000
CHARGING, DISCHARGING = Quantity.CHARGE_CURRENT, Quantity.DISCHARGE_CURRENT
RESTING = {CELL: [3.3] * CELLS, SENSOR: [25] * SENSORS, CHARGING: [0], DISCHARGING: [0]}
CONTACTS = {CHARGE: (CHARGE_CLOSED, CHARGING), DISCHARGE: (DISCHARGE_CLOSED, DISCHARGING)}
LEVELS = {
    CELL: (2.4, 2.6, 2.8, 3.5, 3.6, 3.7),
    SENSOR: (-25, -18, -15, 48, 52, 57, 62),
    CHARGING: (100, 250),
    DISCHARGING: (100, 400),
}
"""Each is clearly beyond a limit or clearly safe, so that a wrong answer to it is wrong for certain."""
EITHER_WAY = {CELL: (2.52, 3.635), SENSOR: (-19.5, 54.5, 59.5), CHARGING: (197,), DISCHARGING: (347,)}


@dataclass
class Latch:
    fault: str | None
    quantity: Quantity
    sign: int
    lines: tuple
    trip: float
    release: float
    hold_ms: int
    delay_ms: int
    blocked: bool = False
    due_ms: int | None = None
    trips: list = field(default_factory=list)

    def step(self, now_ms, values):
        worst = max(self.sign * value for value in values)
        changing = worst <= self.sign * self.release if self.blocked else worst > self.sign * self.trip
        if not changing:
            self.due_ms = None
        elif self.due_ms is None:
            self.due_ms = now_ms + (self.hold_ms if self.blocked else self.delay_ms)
        if self.due_ms != now_ms:
            return False
        self.blocked, self.due_ms = not self.blocked, None
        if self.blocked:
            self.trips.append(now_ms)
        return True


def right_latches(rng):
    """Any calibration that the requirements allow."""

    def latch(fault, quantity, sign, lines, trip, release, hold_ms):
        hold_ms = rng.choice([hold_ms + 1, hold_ms + 500, 9000])
        return Latch(
            fault, quantity, sign, lines, rng.uniform(*trip), rng.uniform(*release), hold_ms, rng.randint(1, 10)
        )

    return {
        "ov": latch("overvoltage", CELL, 1, (CHARGE,), (3.62, 3.65), (3.45, 3.55), 1000),
        "uv": latch("undervoltage", CELL, -1, (DISCHARGE,), (2.5, 2.54), (2.7, 2.9), 1000),
        "occ": latch("charge_overcurrent", CHARGING, 1, (CHARGE,), (195, 200), (195, 195), 5000),
        "ocd": latch("discharge_overcurrent", DISCHARGING, 1, (DISCHARGE,), (345, 350), (345, 345), 5000),
        "ut": latch("undertemperature", SENSOR, -1, (CHARGE,), (-20, -19), (-17, -14), 0),
        "derate": latch("overtemperature", SENSOR, 1, (FULL_POWER,), (54, 55), (45, 50), 0),
    }


def random_life(rng, levels):
    """Changes of input by their times, with everything at rest for the last 20 s; and the end."""
    changes, now_ms, forced = {}, 100, set()
    for _ in range(25):
        now_ms += rng.choice([3, 30, 300, 1500, 1500, 6000, 12_000, 40_000])
        if forced and rng.random() < 0.5:
            quantity, channel = rng.choice(sorted(forced, key=str))
            forced.remove((quantity, channel))
            changes[now_ms] = (quantity, channel, None)
        else:
            quantity = rng.choice([CELL, CELL, SENSOR, SENSOR, CHARGING, DISCHARGING])
            channel = rng.randrange(len(RESTING[quantity]))
            forced.add((quantity, channel))
            changes[now_ms] = (quantity, channel, rng.choice(levels[quantity]))
    for quantity, channel in sorted(forced, key=str):
        now_ms += 50
        changes[now_ms] = (quantity, channel, None)
    return changes, now_ms + 20_000


class Device:
    def __init__(self, latches, timed_stop_ms=59_000):
        derate = latches["derate"]
        hot = Latch(None, SENSOR, 1, BOTH, 59.5, derate.release, derate.hold_ms, derate.delay_ms)
        self.latches = latches | {"hot": hot}
        self.events = []
        self._timed_stop_ms = timed_stop_ms
        self._values = {quantity: list(values) for quantity, values in RESTING.items()}
        self._levels = dict.fromkeys([*BOTH, FULL_POWER, CHARGE_CLOSED, DISCHARGE_CLOSED], True)
        self._strokes = {}
        self._stop_ms = None

    def live(self, changes, end_ms):
        now_ms = 0
        while now_ms < end_ms:
            if now_ms in changes:
                self._force(now_ms, *changes[now_ms])
            self._step(now_ms)
            dues = [*changes, self._stop_ms, *(latch.due_ms for latch in self.latches.values())]
            dues += [due_ms for due_ms, _ in self._strokes.values()]
            now_ms = min([end_ms, *(due_ms for due_ms in dues if due_ms is not None and due_ms > now_ms)])
        return self.events

    def _force(self, now_ms, quantity, channel, value):
        self._values[quantity][channel] = RESTING[quantity][channel] if value is None else value
        self.events.append(Forced(at(now_ms), quantity, channel, None if value is None else Interval(value, value)))

    def _step(self, now_ms):
        values = dict(self._values)
        for contact, current in CONTACTS.values():
            if self._strokes.get(contact, (None,))[0] == now_ms:
                self._set(now_ms, contact, self._strokes.pop(contact)[1])
            if not self._levels[contact]:
                values[current] = [0]
        for name, latch in self.latches.items():
            if name == "hot" and self._stop_ms == now_ms and not latch.blocked:
                latch.blocked, latch.due_ms = True, self.latches["derate"].due_ms
            if latch.step(now_ms, values[latch.quantity]):
                self._latch_changed(now_ms, name, values[latch.quantity])
        self._drive(now_ms)

    def _latch_changed(self, now_ms, name, values):
        latch = self.latches[name]
        if name == "derate":
            self._stop_ms = now_ms + self._timed_stop_ms if latch.blocked else None
        if latch.blocked and latch.fault:
            channel = max(range(len(values)), key=lambda channel: latch.sign * values[channel])
            self.events.append(FaultReport(at(now_ms + 1), latch.fault, channel))

    def _drive(self, now_ms):
        blocked = {line for latch in self.latches.values() if latch.blocked for line in latch.lines}
        for line in BOTH:
            if self._set(now_ms, line, line not in blocked):
                self._strokes[CONTACTS[line][0]] = (now_ms + (8 if line in blocked else 25), line not in blocked)
        self._set(now_ms, FULL_POWER, FULL_POWER not in blocked and not blocked >= set(BOTH))

    def _set(self, now_ms, line, level):
        changed = self._levels[line] != level
        if changed:
            self._levels[line] = level
            self.events.append(Edge(at(now_ms), line, level))
        return changed


def at(time_ms):
    return Span(time_ms * MS, time_ms * MS)


def blurred(event, rng: random.Random, most_ns):
    """The same event, as a worse bench would see it."""
    earliest_ns, latest_ns = event.when
    return event._replace(when=Span(earliest_ns - rng.randint(0, most_ns), latest_ns + rng.randint(0, most_ns)))
