"""The timing probe's role. The probe's clock is the timeline on which the bench puts everything that it sees."""

from typing import Protocol, runtime_checkable

from hilbench.core.events import Edge
from hilbench.core.interval import Span


class Probe(Protocol):
    @property
    def seen_until_ns(self) -> int:
        """Every edge that a later poll returns begins at or after this time."""

    @property
    def blind_ns(self) -> int:
        """The longest stretch so far between two samples: a shorter pulse may have gone unseen."""

    def start(self) -> None: ...

    def poll(self) -> list[Edge]:
        """The edges since the last poll, in order, without waiting. Raises BenchError if the samples have stopped."""

    def on_timeline(self, bench_ns: int) -> Span:
        """Where a reading of the bench's clock lies on the timeline."""

    def note_cause(self, bench_ns: int, effect: Span) -> None:
        """Something that the bench began at `bench_ns` caused the edge at `effect`, which may tighten `on_timeline`.

        Say so only when nothing else can have caused that edge.
        """

    def close(self) -> None: ...


@runtime_checkable
class TriggeringProbe(Probe, Protocol):
    """Works a fast switch, which keeps the device's inputs at their old levels while the trigger is low."""

    def hold(self) -> None:
        """Lower the trigger."""

    def fire(self) -> Span:
        """Raise the trigger and sample the lines in one burst. Returns when it rose; `poll` has the edges."""
