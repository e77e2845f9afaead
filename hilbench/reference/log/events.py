"""The envelope for events.

The log must have each fault that was raised or cleared, once, at its time and with the level that the bench applied,
and each state that the device was seen in. It may have faults that are no protection's, and states too short to be
seen. It must not have any other protection's event, or a boot.
"""

from collections.abc import Sequence
from typing import NamedTuple

from hilbench.core.clock import NS_PER_S, to_ns
from hilbench.core.interval import Interval, Span
from hilbench.core.journal import Check
from hilbench.core.units import format_quantity
from hilbench.reference.log.checks import near, none_of

REQUIREMENT = "LOG-EVENTS"


class Subject(NamedTuple):
    type: str
    fault: str | None = None
    number: int | None = None

    def __str__(self) -> str:
        of = f" ({self.fault})" if self.fault not in (None, self.type) else ""
        return f"{self.type}{of}{f' with the number {self.number}' if self.number else ''}".replace("_", " ")


class Entry(NamedTuple):
    """In the log."""

    subject: Subject
    when: Span
    value: float | None = None


class Applied(NamedTuple):
    levels: Sequence[Interval]
    unit: str
    tolerance: float


class Happening(NamedTuple):
    """Seen by the bench. One that is not `due` lies at an end of the audit, and may be in the log or not."""

    subject: Subject
    when: Span
    due: bool
    applied: Applied | None = None


class Change(NamedTuple):
    when: Span
    old: int
    new: int


def judge_events(
    entries: Sequence[Entry], happenings: Sequence[Happening], protections: set[str], tolerance_s: float
) -> list[Check]:
    unused, missing, checks = list(entries), [], []
    for happening in sorted(happenings, key=lambda each: not each.due):
        alike = [entry for entry in unused if entry.subject == happening.subject]
        if alike:
            entry = min(alike, key=lambda each: abs(each.when.since(happening.when).middle))
            unused.remove(entry)
            checks += _compare(entry, happening, tolerance_s) if happening.due else []
        elif happening.due:
            missing.append(f"the log lacks {happening.subject}, which came at {_at(happening.when)}")
    unfounded = [
        f"the log has {entry.subject} at {_at(entry.when)}, which did not happen"
        for entry in unused
        if entry.subject.fault in protections or entry.subject.type == "boot"
    ]
    due = sum(happening.due for happening in happenings)
    return [
        none_of("events missing from the log", REQUIREMENT, missing, f"the log has all {due} events that were due"),
        none_of("unfounded events in the log", REQUIREMENT, unfounded, "the log has no event that did not happen"),
        *checks,
    ]


def judge_states(
    changes: Sequence[Change], at_first: set[int], seen: Sequence[tuple[Span, int]], tolerance_s: float
) -> list[Check]:
    """`at_first` are the states that the device can have been in when the log was marked."""
    findings, before = [], at_first
    for change in changes:
        if change.old not in before or change.old == change.new:
            findings.append(
                f"the log has a change from state {change.old} to {change.new} at {_at(change.when)}, "
                f"when the state was {' or '.join(map(str, sorted(before)))}"
            )
        before = {change.new}
    for when, state in seen:
        if state not in _states_near(when, changes, at_first, to_ns(tolerance_s)):
            findings.append(f"the device was in state {state} at {_at(when)}, but not by its log")
    agreed = f"the log's {len(changes)} changes of state agree with {len(seen)} frames"
    return [none_of("wrong or missing changes of state", REQUIREMENT, findings, agreed)]


def _states_near(when: Span, changes: Sequence[Change], at_first: set[int], tolerance_ns: int) -> set[int]:
    states = set(at_first)
    for change in changes:
        if change.when.latest_ns < when.earliest_ns - tolerance_ns:
            states = {change.new}
        elif change.when.earliest_ns <= when.latest_ns + tolerance_ns:
            states.add(change.new)
    return states


def _compare(entry: Entry, happening: Happening, tolerance_s: float) -> list[Check]:
    late = entry.when.since(happening.when)
    error = Interval(max(0, late.low, -late.high), max(late.high, -late.low))
    message = (
        f"the time of {entry.subject} is out by {error.describe('s')}; the limit is {format_quantity(tolerance_s, 's')}"
    )
    checks = [Check("time of an event, error", REQUIREMENT, error, "s", "<=", tolerance_s, message)]
    if happening.applied and entry.value is not None:
        checks.append(near(f"value of {entry.subject}", REQUIREMENT, entry.value, *happening.applied))
    return checks


def _at(when: Span) -> str:
    return f"{when.earliest_ns / NS_PER_S:.3f} s"
