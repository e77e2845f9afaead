"""The commands of a Chroma 87001 frame, which stages its cells' settings and has one switch for them all."""

from collections.abc import Callable

from hilbench.emulators.instruments.channel import Channel
from hilbench.emulators.instruments.handlers import Handler, Parameters, exactly
from hilbench.emulators.instruments.instrument import OVERLOAD_REPLY
from hilbench.protocols.scpi import ScpiError, parse_flags, parse_number


def _numbers(count: int, parameters: Parameters) -> list[float]:
    return [parse_number(text) for text in exactly(count, parameters)]


def _require(in_range: bool) -> None:
    if not in_range:
        raise ScpiError(-222)


def _configured(channel: Channel) -> list[Channel]:
    channels = channel.instrument.channels
    return channels[: channel.values.get("cell_count", len(channels))]


def _cells(channel: Channel, first: float, last: float) -> list[Channel]:
    cells = _configured(channel)
    _require(1 <= first <= last <= len(cells))
    return cells[int(first) - 1 : int(last)]


def _configure(channel: Channel, cell_count: int) -> None:
    if channel.get("output"):
        raise ScpiError(-221)
    channel.instrument.put_everywhere("cell_count", cell_count)


def _clear_configuration(channel: Channel, parameters: Parameters) -> None:
    exactly(0, parameters)
    _configure(channel, 0)


def _count_cells(channel: Channel, parameters: Parameters) -> None:
    bms, count = _numbers(2, parameters)
    _require(bms == 1 and 1 <= count <= len(channel.instrument.channels))
    _configure(channel, int(count))


def _describe_cells(channel: Channel, parameters: Parameters) -> None:
    bms, first, last, parallel, current_range = _numbers(5, parameters)
    _cells(channel, first, last)
    _require(bms == parallel == 1 and current_range in (0, 1, 2))


def _stage(channel: Channel, parameters: Parameters) -> None:
    first_bms, last_bms, first, last, voltage_v, current_a = _numbers(6, parameters)
    ratings = channel.group.ratings
    _require(first_bms == last_bms == 1)
    _require(0 <= voltage_v <= ratings["rated_voltage"] and 0 <= current_a <= ratings["rated_current"])
    for cell in _cells(channel, first, last):
        cell.values["staged"] = {"voltage": voltage_v, "current": current_a}


def _apply(channel: Channel, parameters: Parameters) -> None:
    exactly(0, parameters)
    for cell in _configured(channel):
        cell.values.update(cell.values.pop("staged", {}))
        cell.refresh()


def _switch(channel: Channel, parameters: Parameters) -> None:
    on = bool(parse_flags(exactly(1, parameters)[0]))
    if on:
        _apply(channel, ())
    for cell in _configured(channel):
        cell.put("output", on)


def _lister(name: str) -> Callable[[Channel, Parameters], str]:
    def show(cell: Channel) -> str:
        cell.check_protection()
        if name == "tripped":
            return f"{cell.get(name):d}"
        if cell.instrument.mishaps.overloaded:
            return OVERLOAD_REPLY
        return cell.instrument.emulator.number.format(cell.get(name) if cell.terminal.on else 0.0)

    def read(channel: Channel, parameters: Parameters) -> str:
        _require(_numbers(1, parameters) == [1] and bool(_configured(channel)))
        return ",".join(map(show, _configured(channel)))

    return read


CHROMA_ACTIONS: dict[str, Handler] = {
    "frame_clear": Handler(_clear_configuration),
    "frame_cell_count": Handler(_count_cells),
    "frame_cell_ranges": Handler(_describe_cells),
    "frame_stage": Handler(_stage),
    "frame_apply": Handler(_apply),
    "frame_switch": Handler(_switch),
    "frame_voltages": Handler(read=_lister("measured_voltage"), measures=True),
    "frame_currents": Handler(read=_lister("measured_current"), measures=True),
    "frame_protections": Handler(read=_lister("tripped")),
}
