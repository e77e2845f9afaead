"""The reference's envelopes for what the device says, beside the one for its lines. They run in every test."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from hilbench.bench.balancing.watcher import watch_balancing
from hilbench.bench.cycling.watchers import limit_watcher, soc_watcher
from hilbench.bench.kernel.services import watch_restarts
from hilbench.bench.measuring.watcher import watch_branches
from hilbench.bench.monitoring.watcher import watch_monitoring
from hilbench.core.journal import Check

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial


class Watcher(Protocol):
    """It subscribes itself, with `trial.bus.listen` and `trial.event_listeners`."""

    def divergences(self, end_ns: int) -> list[Check]:
        """Only what was wrong for certain, up to that time on the timeline."""


MAKERS: list[Callable[["Trial"], Watcher | None]] = [
    watch_restarts,
    watch_monitoring,
    soc_watcher,
    limit_watcher,
    watch_branches,
    watch_balancing,
]
"""Each gives None for a bench or device that lacks what it needs."""
