"""A chip bench for one test: the firmware runs on this PC, and reaches real chips through the bridge."""

import serial

from hilbench.bench.chip_link import ChipLink, make_bridge
from hilbench.bench.pc_firmware import PcFirmware
from hilbench.bench.probes import usb_backend
from hilbench.bench.setup import Setup
from hilbench.bench.station import Station
from hilbench.bench.wall_site import WallSite
from hilbench.core.clock import NS_PER_MS
from hilbench.core.errors import BenchError
from hilbench.drivers.can_port import CanPort
from hilbench.protocols.bq76952.settings import SETTINGS


class ChipSite(WallSite):
    def __init__(self, setup: Setup, station: Station) -> None:
        assert setup.bench.bridge is not None, "the bench file is refused without one"
        self.bridge = make_bridge(setup, station.clock, usb_backend(setup.bench.bridge.usb_server))
        self._link = ChipLink(setup, self.bridge, station.clock)
        self._firmware = PcFirmware(setup, station.clock, self.bridge)
        self._has_chips = False
        super().__init__(setup, station)

    @property
    def crash(self) -> str | None:
        return self._firmware.crash

    @property
    def notes(self) -> list[str]:
        notes = ["The firmware ran on this PC. Its drive lines were read from its CAN status, not from pins."]
        if longest_ms := self._firmware.hold_ups.longest_ns // NS_PER_MS:
            notes.append(f"The PC held the firmware up for as long as {longest_ms} ms, which widened the intervals.")
        return notes

    def open_can(self) -> CanPort:
        return self._firmware.can

    def open_console(self) -> serial.SerialBase:
        return self._firmware.open_console()

    def start_firmware(self) -> None:
        if not self._has_chips:
            self.bridge.connect()
            self.bridge.hold_controller(True)
            self._link.wake()
            self._link.remember(SETTINGS)
            self._has_chips = True
        self._firmware.start()

    def stop_firmware(self) -> None:
        self._firmware.stop()

    def tend(self) -> None:
        if self._firmware.failure:
            raise self._firmware.failure
        super().tend()

    def make_safe(self) -> None:
        """The instruments come first: a bridge that has died may take seconds to say so."""
        try:
            super().make_safe()
        finally:
            self._firmware.stop()
            self._leave_chips()

    def close(self) -> None:
        try:
            self._firmware.stop()
            super().close()
        finally:
            self.bridge.close()

    def _leave_chips(self) -> None:
        had_chips, self._has_chips = self._has_chips, False
        if not had_chips:
            return
        try:
            if self._firmware.failure:
                self.bridge.connect()
                self.bridge.hold_controller(True)
            # Chips that live on the simulators have lost their power, and with it all that they were told.
            if self._link.any_answers():
                self._link.stop_balancing()
                self._link.put_back()
            self.bridge.make_safe()
        except BenchError as error:
            raise BenchError(f"The chips MAY STILL BE BALANCING, and keep the firmware's settings. {error}") from None
