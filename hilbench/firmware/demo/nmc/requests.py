"""Measurements on request. Each is stored, and its answer is repeated until the vehicle acknowledges it."""

from collections.abc import Callable
from functools import partial

from hilbench.core.clock import NS_PER_US
from hilbench.core.spi import SpiProgram
from hilbench.firmware.demo.analog import measure
from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.nmc import frames
from hilbench.firmware.demo.nmc.memory import RecordMemory
from hilbench.firmware.demo.nmc.settings import MeasuringSettings
from hilbench.firmware.demo.sensors import Sensors
from hilbench.firmware.hardware import Analog, CanFrame, Pending

_MOST_CELL_MV = 6000


class Requests:
    def __init__(self, context: Context, settings: MeasuringSettings, sensors: Sensors, memory: RecordMemory) -> None:
        self._context = context
        self._hardware = context.hardware
        self._settings = settings
        self._sensors = sensors
        self._memory = memory
        self._expected: int | None = None
        self._retries: dict[int, Pending] = {}
        self._listen(frames.MEASURE_ID, self._measure)
        self._listen(frames.ACKNOWLEDGE_ID, self._stop_retrying)
        self._listen(frames.RECALL_ID, self._recall)

    def _listen(self, identifier: int, handler: Callable[[int], object]) -> None:
        layout = frames.SEQUENCE_LAYOUT
        self._context.can.listen(identifier, lambda data: len(data) == layout.size and handler(*layout.unpack(data)))

    def _measure(self, sequence: int) -> None:
        missed = 0 if self._expected is None else (sequence - self._expected) % frames.SEQUENCES
        self._expected = (sequence + 1) % frames.SEQUENCES
        if self._context.cells.ready:
            self._context.cells.step()
            self._context.spi.submit(self._after_the_scan(sequence, missed))

    def _after_the_scan(self, sequence: int, missed: int) -> SpiProgram[None]:
        """A program only so as to wait its turn on the bus."""
        yield from ()
        cells, temperatures_c = self._context.cells, self._sensors.read_temperatures()
        head = sequence, self._hardware.now_ns // NS_PER_US
        extremes_mv = (min(max(each, 0), _MOST_CELL_MV) for each in (cells.highest_mv, cells.lowest_mv))
        voltage = *extremes_mv, round(max(cells.pack_voltage_v(), 0) * 100)
        temperature = round(max(temperatures_c) * 10), round(min(temperatures_c) * 10)
        current = round(measure(self._hardware, Analog.CURRENT)[0] * 10)
        self._memory.store(frames.RECORD_LAYOUT.pack(*head, *voltage, *temperature, current, frames.RECORD_FORMAT))
        parts = [
            CanFrame(frames.VOLTAGE_ID, frames.VOLTAGE_LAYOUT.pack(*head, *voltage, missed)),
            CanFrame(frames.TEMPERATURE_ID, frames.TEMPERATURE_LAYOUT.pack(*head, *temperature)),
            CanFrame(frames.CURRENT_ID, frames.CURRENT_LAYOUT.pack(*head, current)),
        ]
        self._transmit(sequence, parts, self._settings.retries)

    def _transmit(self, sequence: int, parts: list[CanFrame], retries_left: int) -> None:
        self._stop_retrying(sequence)
        for part in parts:
            self._context.can.send(part)
        if retries_left:
            again = partial(self._transmit, sequence, parts, retries_left - 1)
            self._retries[sequence] = self._hardware.call_at(self._hardware.now_ns + self._settings.retry_ns, again)

    def _stop_retrying(self, sequence: int) -> None:
        if pending := self._retries.pop(sequence, None):
            pending.cancel()

    def _recall(self, sequence: int) -> None:
        if record := self._memory.recall(sequence):
            self._context.can.send(CanFrame(frames.RECORD_ID, record))
