"""Listens to every pack on the bus, for the reference's envelope of their shares."""

from collections import defaultdict
from typing import TYPE_CHECKING

from hilbench.bench.swarm.modules import Modules
from hilbench.config.swarm import CommandsSpec, SharingSpec
from hilbench.core.journal import Check
from hilbench.drivers.can_port import CanPort, Frame
from hilbench.protocols.can_signals import FrameKey, SignalReader
from hilbench.reference.shares import Condition, ShareEnvelope, Standing

if TYPE_CHECKING:
    from hilbench.bench.trial import Trial

_NEEDED = ("soc", "soh", "highest_temperature", "discharge_enable", "charge_enable", "pack_voltage")
_LIMITS = ("discharge_power_limit", "charge_power_limit", "discharge_current_limit", "charge_current_limit")


class ShareWatcher:
    """It has an adapter of its own, so that it hears all the packs in one order."""

    def __init__(
        self, trial: "Trial", port: CanPort, modules: Modules, commands: CommandsSpec, spec: SharingSpec
    ) -> None:
        device = trial.setup.device
        assert device.can.command is not None, "a converter has asked for it"
        names = {role: role for role in (*_NEEDED, *(role for role in _LIMITS if role in trial.setup.frames.signals))}
        names |= {"demand": f"{device.can.command.message}.{commands.power}", "grant": commands.granted_power}
        if device.swap:
            names["phase"] = f"{device.swap.report}.{device.swap.signals.phase}"
        self._in_service = device.swap.phases.in_service if device.swap else 0
        self._readers: dict[FrameKey, dict[str, SignalReader]] = defaultdict(dict)
        for role, name in names.items():
            reader = trial.signal(name)
            self._readers[reader.key][role] = reader
        self._latest: dict[int, dict[str, float]] = defaultdict(dict)
        self._port = port
        self._modules = modules
        self._envelope = ShareEnvelope(spec)

    def tend(self) -> None:
        for frame in self._port.take():
            self._hear(frame)

    def divergences(self, end_ns: int) -> list[Check]:
        """It is last tended before the bench is made safe."""
        return self._envelope.divergences()

    def _hear(self, frame: Frame) -> None:
        message, at_ns = frame.message, frame.when.latest_ns
        module = self._modules.owners.get((message.arbitration_id, message.is_extended_id), 0)
        readers, data = (
            self._readers.get((message.arbitration_id - module, message.is_extended_id), {}),
            bytes(message.data),
        )
        heard = {role: value for role, reader in readers.items() if (value := reader.read(data)) is not None}
        latest = self._latest[module]
        latest |= heard
        if "demand" in heard:
            self._envelope.demand(module, at_ns, heard["demand"])
        if heard.keys() - {"demand", "grant"} and all(role in latest for role in _NEEDED):
            self._envelope.report(module, at_ns, self._standing(latest))
        if "grant" in heard:
            self._envelope.grant(module, at_ns, heard["grant"])

    def _standing(self, latest: dict[str, float]) -> Standing:
        def limit_w(direction: str) -> float:
            power_w, current_a = (abs(latest.get(f"{direction}_{kind}_limit", 1e12)) for kind in ("power", "current"))
            return min(power_w, current_a * latest["pack_voltage"])

        return Standing(
            Condition(latest["soc"], latest["soh"], latest["highest_temperature"]),
            (bool(latest["discharge_enable"]), bool(latest["charge_enable"])),
            (limit_w("discharge"), limit_w("charge")),
            latest.get("phase", self._in_service) != self._in_service,
        )
