"""ROJ_COORD: tells the other packs this one's weight, and the vehicle how much of its demand to draw here."""

import struct
from functools import partial
from typing import NamedTuple

from hilbench.core.clock import NS_PER_MS
from hilbench.firmware.demo.context import Context
from hilbench.firmware.hardware import CanFrame

SHARE_ID = 0x400
SHARE_LAYOUT = struct.Struct("<HHHiB5x")
MOST_PACKS = 4
WHOLE = 10_000


class Weights(NamedTuple):
    """In parts of WHOLE, as they are sent, so that every pack works from the same numbers."""

    discharge: int
    charge: int


class RojCoord:
    name = "ROJ_COORD"
    period_ns = 500 * NS_PER_MS

    def __init__(self, context: Context) -> None:
        self._context = context
        self._settings = context.settings.sharing
        self._nominal_pack_v = context.settings.nominal_cell_v * len(context.cells.cell_mv)
        self._peers: dict[int, tuple[int, Weights]] = {}
        for module in range(MOST_PACKS):
            if module != context.hardware.layout.module:
                context.can.listen(SHARE_ID, partial(self._hear, module), module)

    def start(self) -> None:
        """The peers outlast a restart: forgetting them would put the whole demand on this pack."""

    def step(self) -> None:
        context = self._context
        own, peers, demand_w = self._weights(), self._living_peers(), context.state.command.power_w
        direction = int(demand_w < 0)
        total = own[direction] + sum(peer[direction] for peer in peers)
        share = own[direction] / total if total else 0.0
        power_w = self._within_limits(share * demand_w) if demand_w else 0
        context.can.send(CanFrame(SHARE_ID, SHARE_LAYOUT.pack(*own, round(share * WHOLE), power_w, len(peers))))

    def _weights(self) -> Weights:
        state = self._context.state
        scale = 0.0 if state.withdrawn else WHOLE * min(state.soh, 1.0) * self._heat_factor(state.hottest_c)
        soc = min(max(state.soc, 0.0), 1.0)
        return Weights(round(scale * soc * state.discharge_enabled), round(scale * (1 - soc) * state.charge_enabled))

    def _heat_factor(self, hottest_c: float) -> float:
        points_c, factors = self._settings.heat_c, self._settings.heat_factor
        if hottest_c <= points_c[0]:
            return factors[0]
        for low_c, high_c, low, high in zip(points_c, points_c[1:], factors, factors[1:], strict=False):
            if hottest_c <= high_c:
                return low + (high - low) * (hottest_c - low_c) / (high_c - low_c)
        return factors[-1]

    def _within_limits(self, power_w: float) -> int:
        # Below its nominal voltage, the pack's limit on current is reached before the one on power.
        state, pack_v = self._context.state, min(self._context.cells.pack_voltage_v(), self._nominal_pack_v)
        return round(min(max(power_w, -state.charge_limit_a * pack_v), state.discharge_limit_a * pack_v))

    def _living_peers(self) -> list[Weights]:
        since_ns = self._context.hardware.now_ns - self._settings.silence_ns
        return [weights for heard_ns, weights in self._peers.values() if heard_ns >= since_ns]

    def _hear(self, module: int, data: bytes) -> None:
        if len(data) == SHARE_LAYOUT.size:
            self._peers[module] = self._context.hardware.now_ns, Weights(*SHARE_LAYOUT.unpack(data)[:2])
