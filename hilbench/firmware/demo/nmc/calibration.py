"""Checks the cells' readings against the chips' stack voltages, and trims them when the two part."""

from hilbench.core.clock import NS_PER_S
from hilbench.core.spi import SpiProgram
from hilbench.drivers.bq76952 import ChainDriver, Scan
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Code, Fault
from hilbench.firmware.demo.nmc.settings import MeasuringSettings
from hilbench.protocols.bq76952.registers import Register

_CHECK_PERIOD_NS = 2 * NS_PER_S
_STACK_STEP_MV = 10
_CONFIRMATIONS = 4
_AGREEMENT_MV = 1.0
"""A cell that moves between the two conversions also makes an error, but not the same one again and again."""


class _TrimmedChain(ChainDriver):
    """The chips' own offset can be changed only in CONFIG_UPDATE, which would open the contactors."""

    offset_mv = 0

    def scan(self) -> SpiProgram[Scan]:
        scan = yield from super().scan()
        return scan._replace(cell_mv=scan.cell_mv + self.offset_mv) if self.offset_mv else scan


class Calibration:
    def __init__(self, context: Context, settings: MeasuringSettings) -> None:
        self._context = context
        self._settings = settings
        self._chain = context.cells.driver = _TrimmedChain(context.hardware.layout.cells_per_chip)
        self._due_ns = _CHECK_PERIOD_NS
        self._errors_mv: list[float] = []
        self._is_trimming = False

    def drift(self, offset_mv: int) -> None:
        self._chain.offset_mv = offset_mv

    def check_if_due(self) -> None:
        """Call it just after a scan."""
        if self._context.hardware.now_ns >= self._due_ns:
            self._due_ns = self._context.hardware.now_ns + _CHECK_PERIOD_NS
            self._context.spi.submit(self._check())

    def _check(self) -> SpiProgram[None]:
        cells = self._context.cells
        if cells.doubted_since_ns:
            return
        stacks = yield from self._chain.read(Register.STACK_VOLTAGE)
        if None not in stacks:
            self._take((int(cells.cell_mv.sum()) - _STACK_STEP_MV * sum(filter(None, stacks))) / len(cells.cell_mv))

    def _take(self, error_mv: float) -> None:
        if abs(error_mv) <= self._settings.recalibrate_mv:
            self._errors_mv.clear()
            self._tell(False, error_mv)
            return
        self._errors_mv = [*(each for each in self._errors_mv if abs(each - error_mv) <= _AGREEMENT_MV), error_mv]
        self._due_ns = 0
        if len(self._errors_mv) == _CONFIRMATIONS:
            self._errors_mv.clear()
            self._tell(True, error_mv)
            self._chain.offset_mv -= round(error_mv * self._settings.trim_gain)

    def _tell(self, trimming: bool, error_mv: float) -> None:
        """Raised with the error that was found, and cleared with the error that is left."""
        if trimming != self._is_trimming:
            self._is_trimming = trimming
            self._context.events.report(Fault(Code.RECALIBRATED, None, trimming, error_mv / 1000))
