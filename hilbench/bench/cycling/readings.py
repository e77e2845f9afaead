"""The latest that the device has said, and that the bench has applied."""

from typing import TYPE_CHECKING

from hilbench.core.events import Quantity
from hilbench.core.interval import Interval
from hilbench.protocols.can_signals import SignalReader

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

_STALE_NS = 3_000_000_000


def last_value(trial: "Trial", signal: SignalReader) -> float | None:
    """None if its last frame is stale."""
    observer = trial.observer
    frame = observer.last_frames.get(signal.key)
    if frame is None or observer.now().earliest_ns - frame.when.latest_ns > _STALE_NS:
        return None
    return signal.read(bytes(frame.message.data))


def highest(trial: "Trial", quantity: Quantity, count: int) -> Interval:
    """Of all the cells or sensors, as last told to the observer."""
    levels = [trial.observer.input_level(quantity, channel) for channel in range(count)]
    return Interval(max(level.low for level in levels), max(level.high for level in levels))
