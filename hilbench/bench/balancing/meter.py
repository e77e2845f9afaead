"""Measures what the device draws from a cell simulator's channel."""

from hilbench.bench.rack import Rack
from hilbench.config.wiring import Channel
from hilbench.core.errors import NotCovered
from hilbench.core.interval import Interval
from hilbench.drivers.roles import DrawMeter


def measure_draw_a(rack: Rack, wire: Channel) -> Interval:
    """Negative if the device pushes current into the channel."""
    spec, meter = wire.unit.spec, rack.instrument(wire.unit)
    scale = spec.groups[wire.number - 1].current
    if scale is None or spec.scpi is None or spec.scpi.current is None or not isinstance(meter, DrawMeter):
        raise NotCovered(f"{wire.unit.model} cannot measure a cell's current: its file has no [scpi.current] table")
    current_a = meter.measure_draw_a(wire.number)
    return Interval.around(current_a, scale.accuracy(current_a))
