"""Which channel of which instrument feeds each of a device's inputs."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hilbench.config.bench import BenchSpec
from hilbench.config.instrument import InstrumentSpec, load_instrument
from hilbench.config.pack import PackSpec
from hilbench.core.errors import UsageError

_REFERENCE = re.compile(r"([^:]*?)\s*(?::\s*(\d{1,5})\s*(?:[-–]\s*(\d{1,5}))?)?")


@dataclass(frozen=True, eq=False)
class Unit:
    """One physical instrument."""

    name: str
    model: str
    address: str
    spec: InstrumentSpec


class Channel(NamedTuple):
    unit: Unit
    number: int


@dataclass(frozen=True)
class Wiring:
    """Cells and sensors count from 1."""

    cells: Mapping[int, Channel]
    resistors: Mapping[int, Channel]
    relays: Mapping[int, Channel]
    charge: Channel | None
    discharge: Channel | None
    power: Channel | None
    chamber: Channel | None
    faults: Mapping[tuple[str, int], Channel]
    """By their keys in the bench file, and their numbers. One that has no number has 1."""

    def roles(self) -> dict[str, list[Channel]]:
        """In the order in which they are made safe: the current stops before anything that watches it."""
        single = {"charge": self.charge, "discharge": self.discharge, "power": self.power}
        return {role: [channel] if channel else [] for role, channel in single.items()} | {
            "faults": list(self.faults.values()),
            "cells": list(self.cells.values()),
            "relays": list(self.relays.values()),
            "temperatures": list(self.resistors.values()),
            "chamber": [self.chamber] if self.chamber else [],
        }

    def units(self) -> list[Unit]:
        return list(dict.fromkeys(channel.unit for channels in self.roles().values() for channel in channels))


def resolve_wiring(bench: BenchSpec, pack: PackSpec, path: Path | None = None) -> Wiring:
    """Channels beyond the device's last cell or sensor are left unused."""
    resolver = _Resolver(bench, path)
    wiring = Wiring(
        resolver.many("cells.channels", bench.cells.channels, pack.cells, ("cell-simulator", "supply")),
        resolver.many("temperatures.channels", bench.temperatures.channels, pack.sensors, ("resistor",)),
        resolver.many("temperatures.relays", bench.temperatures.relays, pack.sensors, ("relays",)),
        resolver.one("charge.channel", bench.charge.channel, "supply") if bench.charge else None,
        resolver.one("discharge.channel", bench.discharge.channel, "load") if bench.discharge else None,
        resolver.one("power.channel", bench.power.channel, "supply") if bench.power else None,
        resolver.one("chamber.channel", bench.chamber.channel, "chamber") if bench.chamber else None,
        dict(_fault_relays(resolver, bench, pack)),
    )
    if bench.kind == "virtual":
        if bare := [number for number in wiring.resistors if number not in wiring.relays]:
            cure = "The emulated pack has its own thermistors, so give each resistor a relay."
            raise resolver.error("temperatures.relays", f"sensor {bare[0]} has no relay. {cure}")
        if shared := [each.unit for each in wiring.cells.values() if not each.unit.spec.has_channel_outputs]:
            cure = "A virtual bench switches cells in one by one, so choose another model."
            raise resolver.error("cells.channels", f"{shared[0].model} has one switch for all its channels. {cure}")
    return wiring


def _fault_relays(resolver: "_Resolver", bench: BenchSpec, pack: PackSpec) -> Iterator[tuple[tuple[str, int], Channel]]:
    for fault, wired in bench.faults:
        if isinstance(wired, str):
            yield (fault, 1), resolver.one(f"faults.{fault}", wired, "relays")
        elif isinstance(wired, dict):
            count = pack.sensors if fault.startswith(("thermistor", "backup")) else pack.cells
            for number, channel in resolver.many(f"faults.{fault}", wired, count, ("relays",)).items():
                yield (fault, number), channel


class _Resolver:
    def __init__(self, bench: BenchSpec, path: Path | None) -> None:
        self._path = path
        self._used: dict[Channel, str] = {}
        self._units: dict[str, list[Unit]] = {}
        addresses: dict[str, str] = {}
        for name, units in bench.instruments.items():
            spec = load_instrument(units.model, path)
            for address in units.addresses:
                if address in addresses:
                    problem = f'"{address}" is also the address of {addresses[address]}. Give each unit its own.'
                    raise self.error(f"instruments.{name}.address", problem)
                addresses[address] = name
            self._units[name] = [
                Unit(f"{name} {index}" if len(units.addresses) > 1 else name, units.model, address, spec)
                for index, address in enumerate(units.addresses, 1)
            ]

    def error(self, place: str, problem: str) -> UsageError:
        return UsageError(f"{self._path or 'the bench file'}: {place}: {problem}")

    def one(self, place: str, reference: str, kind: str) -> Channel:
        channels = self._channels(place, reference, (kind,))
        if len(channels) > 1:
            name = reference.partition(":")[0]
            raise self.error(place, f'"{reference}" is {len(channels)} channels. Name one, such as "{name}:1".')
        return self._claim(place, channels[0])

    def many(self, place: str, table: Mapping[int, str], count: int, kinds: tuple[str, ...]) -> dict[int, Channel]:
        return {
            number: self._claim(place, channel)
            for number, channel in self._numbered(place, table, kinds)
            if number <= count
        }

    def _numbered(self, place: str, table: Mapping[int, str], kinds: tuple[str, ...]) -> Iterator[tuple[int, Channel]]:
        free = 1
        for first, reference in sorted(table.items()):
            if first < free:
                raise self.error(
                    f"{place}.{first}", f"the entry before runs on to {free - 1}. Shorten it, or move this."
                )
            channels = self._channels(f"{place}.{first}", reference, kinds)
            free = first + len(channels)
            yield from enumerate(channels, first)

    def _claim(self, place: str, channel: Channel) -> Channel:
        if channel in self._used:
            what = f"channel {channel.number} of {channel.unit.name}"
            raise self.error(place, f"{what} is already used by {self._used[channel]}. Choose another.")
        self._used[channel] = place
        return channel

    def _channels(self, place: str, reference: str, kinds: tuple[str, ...]) -> list[Channel]:
        match = _REFERENCE.fullmatch(reference.strip())
        if match is None:
            raise self.error(place, f'"{reference}" names no channel. Write "name", "name:3" or "name:1-8".')
        name, first, last = match.groups()
        if name not in self._units:
            known = ", ".join(self._units) or "it has none"
            raise self.error(place, f'there is no instrument "{name}". Name one from [instruments]: {known}.')
        units = self._units[name]
        if (kind := units[0].spec.kind) not in kinds:
            raise self.error(place, f'"{name}" is of the kind {kind}. This needs: {" or ".join(kinds)}.')
        channels = [Channel(unit, number + 1) for unit in units for number in range(unit.spec.channel_count)]
        low, high = (int(first), int(last or first)) if first else (1, len(channels))
        if not 1 <= low <= high <= len(channels):
            raise self.error(place, f'"{reference}" is out of range. Give channels from 1 to {len(channels)}.')
        return channels[low - 1 : high]
