"""Flags a pack whose cells lie far apart as needing balancing."""

from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Flag
from hilbench.firmware.demo.tasks import every


class SpreadWatch:
    def __init__(self, context: Context) -> None:
        self._cells = context.cells
        self._state = context.state
        self._settings = context.settings.monitoring
        self._is_wide = False
        every(context.hardware, self._settings.spread_period_ns, self._look)

    def _look(self) -> None:
        most_mv = self._settings.spread_off_mv if self._is_wide else self._settings.spread_on_mv
        is_wide = self._cells.highest_mv - self._cells.lowest_mv > most_mv
        if is_wide != self._is_wide:
            self._is_wide = is_wide
            self._state.set_flag(Flag.NEEDS_BALANCING, is_wide)
