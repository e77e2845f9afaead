"""Faults in what the firmware hears from the vehicle and the other packs, and in what it tells them."""

import struct
from abc import ABC, abstractmethod

from hilbench.firmware.defects.wrappers import Wrapper
from hilbench.firmware.demo.frames import COMMAND_ID, COMMAND_LAYOUT, STATUS_ID
from hilbench.firmware.demo.services.roj_coord import MOST_PACKS, SHARE_ID, SHARE_LAYOUT, WHOLE, Weights
from hilbench.firmware.hardware import CanFrame, Hardware

_SOC_AND_SOH = struct.Struct("<HH")
_CHARGE_ENABLE, _PREHEAT = 1, 2


class _MishearsPeers(Wrapper, ABC):
    def __init__(self, inner: Hardware) -> None:
        super().__init__(inner)
        self.own = Weights(0, 0)
        self.healths = [WHOLE] * MOST_PACKS

    @abstractmethod
    def spoil(self, module: int, peer: Weights) -> tuple[float, float]: ...

    def send_frame(self, frame: CanFrame) -> None:
        self._note_health(frame)
        if frame.identifier == SHARE_ID + self.layout.module:
            self.own = Weights(*SHARE_LAYOUT.unpack(frame.data)[:2])
        super().send_frame(frame)

    def receive_frame(self) -> CanFrame | None:
        if (frame := self.inner.receive_frame()) is None:
            return None
        self._note_health(frame)
        if 0 <= (module := frame.identifier - SHARE_ID) < MOST_PACKS and len(frame.data) == SHARE_LAYOUT.size:
            discharge, charge, *rest = SHARE_LAYOUT.unpack(frame.data)
            weights = (min(round(each), 0xFFFF) for each in self.spoil(module, Weights(discharge, charge)))
            return frame._replace(data=SHARE_LAYOUT.pack(*weights, *rest))
        return frame

    def _note_health(self, frame: CanFrame) -> None:
        if 0 <= (module := frame.identifier - STATUS_ID) < MOST_PACKS and len(frame.data) >= _SOC_AND_SOH.size:
            self.healths[module] = _SOC_AND_SOH.unpack_from(frame.data)[1] or WHOLE


class EqualShares(_MishearsPeers):
    def spoil(self, module: int, peer: Weights) -> tuple[float, float]:
        return peer.discharge and self.own.discharge, peer.charge and self.own.charge


class SharesIgnoreHealth(_MishearsPeers):
    def spoil(self, module: int, peer: Weights) -> tuple[float, float]:
        ratio = self.healths[self.layout.module] / self.healths[module]
        return peer.discharge * ratio, peer.charge * ratio


class ChargesLikeDischarge(_MishearsPeers):
    def spoil(self, module: int, peer: Weights) -> tuple[float, float]:
        return peer.discharge, self.own.charge * peer.discharge / (self.own.discharge or WHOLE)


class _MishearsCommand(Wrapper, ABC):
    @abstractmethod
    def spoil(self, power: int, flags: int) -> tuple[int, int]: ...

    def receive_frame(self) -> CanFrame | None:
        frame = self.inner.receive_frame()
        if frame and frame.identifier == COMMAND_ID + self.layout.module and len(frame.data) == COMMAND_LAYOUT.size:
            power, mode, flags, counter = COMMAND_LAYOUT.unpack(frame.data)
            power, flags = self.spoil(power, flags)
            return frame._replace(data=COMMAND_LAYOUT.pack(power, mode, flags, counter))
        return frame


class DemandFallsShort(_MishearsCommand):
    def spoil(self, power: int, flags: int) -> tuple[int, int]:
        return round(0.95 * power), flags


class AlwaysCharges(_MishearsCommand):
    def spoil(self, power: int, flags: int) -> tuple[int, int]:
        return power, flags | _CHARGE_ENABLE


class NeverPreheats(_MishearsCommand):
    def spoil(self, power: int, flags: int) -> tuple[int, int]:
        return power, flags & ~_PREHEAT


class PreheatSticks(_MishearsCommand):
    _asked = 0

    def spoil(self, power: int, flags: int) -> tuple[int, int]:
        self._asked |= flags & _PREHEAT
        return power, flags | self._asked


class GrantsPastLimit(_MishearsCommand):
    _demand_w = 0

    def spoil(self, power: int, flags: int) -> tuple[int, int]:
        self._demand_w = 100 * power
        return power, flags

    def send_frame(self, frame: CanFrame) -> None:
        if frame.identifier == SHARE_ID + self.layout.module:
            discharge, charge, share, _, peers = SHARE_LAYOUT.unpack(frame.data)
            power_w = round(self._demand_w * share / WHOLE)
            frame = frame._replace(data=SHARE_LAYOUT.pack(discharge, charge, share, power_w, peers))
        super().send_frame(frame)
