"""What the bench itself knows of the charge: what has flowed, and the pack's true SOC."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from hilbench.core.clock import NS_PER_S
from hilbench.core.errors import NotCovered
from hilbench.core.events import CONTACTS, Edge, Event, Forced, Quantity
from hilbench.core.interval import Interval, Span
from hilbench.reference.charge_count import ChargeCount, counted_between
from hilbench.reference.soc import on_reported_scale

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

_NONE = Interval(0, 0)
_QUANTITY_OF = {contact: quantity for quantity, contact in CONTACTS.items()}
_MEASURE_EVERY_NS = NS_PER_S


class Meter:
    """A current counts as it was set while its contactor is closed. On real cells, it counts as it is measured."""

    def __init__(self, trial: "Trial") -> None:
        observer = trial.observer
        self.full_listeners: list[Callable[[], object]] = []
        self._trial = trial
        self._real_cells = trial.setup.bench.safety.real_cells
        self._counts = {quantity: ChargeCount(observer.now().earliest_ns) for quantity in CONTACTS}
        self._set_a = {quantity: observer.input_level(quantity, 0) for quantity in CONTACTS}
        self._closed = {quantity: bool(observer.level(contact)) for quantity, contact in CONTACTS.items()}
        self._drawn_when_full: Interval | None = None
        self._measure_at_ns = 0
        for quantity in CONTACTS:
            self._recount(quantity, observer.now())
        trial.event_listeners.append(self._hear)
        if self._real_cells:
            trial.pacer.chores.append(self._measure)

    def total_ah(self, quantity: Quantity) -> Interval:
        return self._counts[quantity].total_ah(self._trial.observer.now().earliest_ns)

    def mark_full(self) -> None:
        """A charge has tapered off. From here, counting gives the SOC of real cells."""
        self._drawn_when_full = self._drawn_ah()
        for listener in self.full_listeners:
            listener()

    def soc(self) -> Interval:
        """The mean of the cells, on the scale that the device reports."""
        trial = self._trial
        spec = trial.setup.dut.gauge.soc
        if not self._real_cells:
            cells = trial.pack.soc()
            return Interval.around(on_reported_scale(spec, float(cells.sum()) / len(cells)))
        if self._drawn_when_full is None:
            raise NotCovered("the SOC of real cells is known only once the bench has charged them to full")
        drawn, capacity_ah = counted_between(self._drawn_when_full, self._drawn_ah()), trial.setup.dut.capacity_ah
        return Interval(*(on_reported_scale(spec, spec.full - ah / capacity_ah) for ah in (drawn.high, drawn.low)))

    def _drawn_ah(self) -> Interval:
        out, back = self.total_ah(Quantity.DISCHARGE_CURRENT), self.total_ah(Quantity.CHARGE_CURRENT)
        return Interval(out.low - back.high, out.high - back.low)

    def _hear(self, event: Event) -> None:
        if isinstance(event, Forced) and event.quantity in CONTACTS:
            self._set_a[event.quantity] = event.level or _NONE
            self._recount(event.quantity, event.when)
        elif isinstance(event, Edge) and event.line in _QUANTITY_OF:
            self._closed[_QUANTITY_OF[event.line]] = event.level
            self._recount(_QUANTITY_OF[event.line], event.when)

    def _recount(self, quantity: Quantity, when: Span) -> None:
        self._counts[quantity].flow(when, self._set_a[quantity] if self._closed[quantity] else _NONE)

    def _measure(self) -> None:
        """A supply that has reached its voltage, or a load that lacks it, gives less than it was set to."""
        trial = self._trial
        now_ns = trial.site.clock.now_ns
        if now_ns >= self._measure_at_ns and not trial.pacer.stimulating:
            self._measure_at_ns = now_ns + _MEASURE_EVERY_NS
            for quantity, count in self._counts.items():
                if self._set_a[quantity].high > 0:
                    measured_a = trial.inputs.current(quantity).measure()
                    count.flow(trial.observer.since(now_ns), measured_a)
