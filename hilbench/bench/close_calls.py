"""Responses that were neither surely in time nor surely late. The reference lets those be, so a note tells of them."""

from collections.abc import Collection, Iterable, Iterator

from hilbench.bench.observer import Observer
from hilbench.core.events import FIRMWARE_PROTECTS, Quantity
from hilbench.core.interval import Span, Verdict, judge
from hilbench.core.units import format_quantity
from hilbench.reference.protections import Protection


class CloseCalls:
    def __init__(self, observer: Observer, protections: Iterable[Protection]) -> None:
        self._observer = observer
        self._protections = list(protections)
        self._crossings: dict[Protection, list[Span]] = {}

    def add_step(self, quantity: Quantity, limits_passed: Collection[float], when: Span) -> None:
        unguarded = quantity is Quantity.CELL_VOLTAGE and self._observer.level(FIRMWARE_PROTECTS) is False
        for rule in self._protections:
            if rule.quantity is quantity and rule.limit in limits_passed and rule.is_second_layer == unguarded:
                self._crossings.setdefault(rule, []).append(when)

    def notes(self) -> Iterator[str]:
        """One for each protection at most."""
        for rule, crossings in self._crossings.items():
            falls = [edge.when for edge in self._observer.edges if edge.line in rule.outputs and not edge.level]
            for crossing in crossings:
                fall = next((when for when in falls if when.latest_ns >= crossing.earliest_ns), None)
                if fall and judge(fall.since(crossing), "<=", rule.deadline) is Verdict.INCONCLUSIVE:
                    yield (
                        f"A response to {rule.name.replace('_', ' ')} may have been late: it took up to "
                        f"{format_quantity(fall.since(crossing).high, 's')}, and the limit is "
                        f"{format_quantity(rule.deadline, 's')}. This test does not prove that deadline."
                    )
                    break
