"""What the chips on one string of cells share, so that work on the cells is done once, in arrays."""

from collections.abc import Callable, Collection, Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from hilbench.core.analog import AnalogSignal, Watch
from hilbench.core.clock import Action, VirtualClock
from hilbench.core.errors import UsageError
from hilbench.core.seeds import random_stream
from hilbench.emulators.bq76952.converter import Converter
from hilbench.protocols.bq76952.registers import CELL_INPUTS, REGISTER_COUNT

NOMINAL_GAIN = 12120
_FULL_SCALE_MV = NOMINAL_GAIN // 2

BalancingListener = Callable[[NDArray[np.bool_]], object]


class FrontEnd:
    def __init__(
        self, clock: VirtualClock, cells: AnalogSignal, cells_per_chip: Sequence[int], seed: int, noise_v: float
    ) -> None:
        count = len(cells.values())
        _check(count, cells_per_chip, noise_v)
        self.cells = cells
        self.cells_of = [slice(*ends) for ends in pairwise(accumulate(cells_per_chip, initial=0))]
        self.on_settle: Action = lambda: None
        # This comes before the converters' own listeners, which must not run ahead of the bus.
        cells.before_step(self.settle)
        self.words_at = REGISTER_COUNT * len(cells_per_chip)
        self.old_words_at = self.words_at + 2 * count
        self.pool = bytearray(self.old_words_at + 2 * count)
        """Every chip's registers, then each cell's reading, then room for the readings before those."""
        words = np.frombuffer(self.pool, "<i2", count, self.words_at)
        self.cell_adc = Converter(clock, cells, words=words, word_range=(-_FULL_SCALE_MV, _FULL_SCALE_MV))
        if noise_v:
            self.cell_adc.add_noise(random_stream(seed, "bq76952", "noise"), noise_v * 1000)
        firsts = np.array([each.start for each in self.cells_of])
        self.stack_adc = Converter(clock, cells, lambda: np.add.reduceat(cells.values(), firsts))
        self.balancing_listeners: list[BalancingListener] = []
        self._bleeding = np.zeros(count, np.bool_)
        self._chip_of_cell = np.repeat(np.arange(len(cells_per_chip)), cells_per_chip)
        self._watchers: dict[int, tuple[Collection[float], Action]] = {}
        self._levels: list[float] = []
        self._zones = np.zeros(count, np.intp)
        self._watch: Watch | None = None

    def settle(self) -> None:
        """Call before anything changes that a host can read: frames that have been put off are answered first."""
        self.on_settle()

    def watch(self, chip: int, levels: Collection[float], listener: Action) -> None:
        """Replaces what that chip watched before. It may also hear of its cells crossing another chip's level."""
        self._watchers[chip] = (levels, listener)
        wanted = sorted({level for levels, _ in self._watchers.values() for level in levels})
        if wanted != self._levels:
            if self._watch is not None:
                self._crossed()
                self._watch.cancel()
            self._levels, self._watch = wanted, self.cells.watch(wanted, self._crossed)
            self._zones = self._watch.levels.searchsorted(self.cells.values())

    def _crossed(self) -> None:
        before, self._zones = self._zones, np.searchsorted(self._levels, self.cells.values())
        for chip in sorted(self._watchers.keys() & self._chip_of_cell[before != self._zones].tolist()):
            self._watchers[chip][1]()

    def bleed(self, chip: int, mask: int) -> None:
        cells = self.cells_of[chip]
        flags = [bool(mask >> cell & 1) for cell in range(cells.stop - cells.start)]
        if flags != self._bleeding[cells].tolist():
            self._bleeding[cells] = flags
            for listener in self.balancing_listeners:
                listener(self._bleeding.copy())


class Tap:
    """One chip's share of a front end. Its cells are on its lowest inputs, and the rest are shorted."""

    def __init__(self, front_end: FrontEnd, chip: int) -> None:
        self.front_end = front_end
        self.chip = chip
        self.cells = front_end.cells_of[chip]
        self.count: int = self.cells.stop - self.cells.start
        self.registers = memoryview(front_end.pool)[REGISTER_COUNT * chip :][:REGISTER_COUNT]

    def inputs_v(self) -> list[float]:
        return [*self.front_end.cells.values()[self.cells].tolist(), *[0.0] * (CELL_INPUTS - self.count)]


def _check(count: int, cells_per_chip: Sequence[int], noise_v: float) -> None:
    if not len(cells_per_chip) or not all(1 <= each <= CELL_INPUTS for each in cells_per_chip):
        raise UsageError(f"a BQ76952 takes 1 to {CELL_INPUTS} cells, not {list(cells_per_chip)}")
    if sum(cells_per_chip) != count:
        raise UsageError(f"the chips take {sum(cells_per_chip)} cells and there are {count}; give each cell one chip")
    if not 0 <= noise_v <= 1:
        raise UsageError(f"the chips' noise cannot be {noise_v} V; give 0 to 1")
