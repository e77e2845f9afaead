"""A contactor, whose armature takes time to travel."""

import numpy as np

from hilbench.config.pack import ContactorSpec
from hilbench.core.clock import Timer, VirtualClock, to_ns
from hilbench.core.line import Line


class Contactor:
    """The contacts change when the armature reaches an end. If the drive reverses, it turns back from where it is."""

    def __init__(self, clock: VirtualClock, spec: ContactorSpec, random: np.random.Generator) -> None:
        self.drive = Line()
        self.closed = Line()
        self.welded = Line()
        """High bridges the contacts, wherever the armature is."""
        self._pulled_in = Line()
        self._clock = clock
        self._spec = spec
        self._random = random
        self._arrival: Timer | None = None
        self._arrival_ns = 0
        self._stroke_ns = 1
        self.drive.on_change(self._set_off)
        for line in (self._pulled_in, self.welded):
            line.on_change(lambda _level: self.closed.set(self._pulled_in.level or self.welded.level))

    def _set_off(self, closing: bool) -> None:
        share_not_travelled = max(0, self._arrival_ns - self._clock.now_ns) / self._stroke_ns
        if self._arrival is not None:
            self._arrival.cancel()
        self._stroke_ns = max(1, to_ns(self._random.uniform(*(self._spec.closing if closing else self._spec.opening))))
        self._arrival_ns = self._clock.now_ns + round(self._stroke_ns * (1 - share_not_travelled))
        self._arrival = self._clock.call_at(self._arrival_ns, lambda: self._pulled_in.set(closing))
