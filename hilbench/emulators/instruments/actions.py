"""The commands of an emulated SCPI instrument that do something rather than set something."""

from collections.abc import Callable

from hilbench.emulators.instruments.channel import Channel
from hilbench.emulators.instruments.handlers import Handler, Parameters, exactly
from hilbench.emulators.instruments.power_channel import TRIPS
from hilbench.emulators.instruments.status import OPERATION_COMPLETE
from hilbench.protocols.scpi import ScpiError, parse_number

_SLOTS = (100, 200, 300)
_SHORT_KEY = 33


def _plain(write: Callable[[Channel], object] | None = None, read: Callable[[Channel], str] | None = None) -> Handler:
    """For a command or query without parameters."""

    def checked_write(channel: Channel, parameters: Parameters) -> None:
        exactly(0, parameters)
        assert write is not None
        write(channel)

    def checked_read(channel: Channel, parameters: Parameters) -> str:
        exactly(0, parameters)
        assert read is not None
        return read(channel)

    return Handler(checked_write if write else None, checked_read if read else None)


def _complete_operation(channel: Channel) -> None:
    channel.instrument.status.events |= OPERATION_COMPLETE


def _status_byte(channel: Channel) -> str:
    tripped = any(each.get("tripped") for each in channel.instrument.channels)
    return channel.instrument.status.status_byte(
        tripped, int(channel.get("event_enable")), int(channel.get("service_enable"))
    )


def _clear_trips(channel: Channel) -> None:
    channel.values.update(dict.fromkeys((*TRIPS, "watchdog_expired"), False))


def _clear_trips_and_resume(channel: Channel) -> None:
    if channel.get("tripped"):
        _clear_trips(channel)
        channel.put("output", True)


def _read_errors(channel: Channel, everything: bool) -> str:
    if "error-query-clears-trips" in channel.instrument.emulator.quirks:
        _clear_trips(channel)
    status = channel.instrument.status
    return status.pop_all_errors() if everything else status.pop_error()


def _trigger(channel: Channel) -> None:
    triggered = [each.trigger() for each in channel.instrument.channels]
    if not any(triggered):
        raise ScpiError(-211)


def _press_key(channel: Channel, parameters: Parameters) -> None:
    key = parse_number(exactly(1, parameters)[0])
    if key == _SHORT_KEY:
        channel.put("short", not channel.get("short"))


def _slot(text: str) -> int:
    slot = parse_number(text)
    if slot not in _SLOTS:
        raise ScpiError(-222)
    return int(slot)


def _on_card(channel: Channel, slot: int) -> list[Channel]:
    return [each for each in channel.instrument.channels if each.channel // 100 == slot // 100]


def _card_type(channel: Channel, parameters: Parameters) -> str:
    card = channel.instrument.emulator.card
    return card if _on_card(channel, _slot(exactly(1, parameters)[0])) else f"{card.partition(',')[0]},0,0,0"


def _reset_cards(channel: Channel, parameters: Parameters) -> None:
    text = exactly(1, parameters)[0]
    for each in channel.instrument.channels if text.upper() == "ALL" else _on_card(channel, _slot(text)):
        each.put("output", False)


def _close_exclusively(channel: Channel) -> None:
    for each in _on_card(channel, channel.channel):
        each.put("output", each in channel.instrument.addressed)


ACTIONS: dict[str, Handler] = {
    "identity": _plain(read=lambda channel: channel.instrument.spec.identity.example),
    "reset": _plain(lambda channel: channel.instrument.reset()),
    "nothing": _plain(lambda channel: None),
    "operation_complete": _plain(_complete_operation, lambda channel: "1"),
    "clear_status": _plain(lambda channel: channel.instrument.status.clear()),
    "event_status": _plain(read=lambda channel: channel.instrument.status.pop_events()),
    "status_byte": _plain(read=_status_byte),
    "next_error": _plain(read=lambda channel: _read_errors(channel, everything=False)),
    "all_errors": _plain(read=lambda channel: _read_errors(channel, everything=True)),
    "error_count": _plain(read=lambda channel: channel.instrument.status.error_count()),
    "clear_trips": _plain(_clear_trips),
    "clear_trips_and_resume": _plain(_clear_trips_and_resume),
    "trigger": _plain(_trigger),
    "press_key": Handler(_press_key),
    "card_type": Handler(read=_card_type),
    "reset_cards": Handler(_reset_cards),
    "close_exclusively": _plain(_close_exclusively),
}
