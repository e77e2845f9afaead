"""The error queue and the event register of IEEE 488.2."""

from hilbench.protocols.scpi import ERROR_TEXTS

QUEUE_DEPTH = 20
OPERATION_COMPLETE = 1
_POWER_ON = 128
_EVENT_OF_ERROR_CLASS = {1: 32, 2: 16, 4: 4}
_DEVICE_ERROR = 8


class Status:
    def __init__(self, integer_format: str) -> None:
        self.errors: list[int] = []
        self.events = _POWER_ON
        self._format = integer_format.format

    def report(self, code: int) -> None:
        self.events |= _EVENT_OF_ERROR_CLASS.get(-code // 100, _DEVICE_ERROR)
        if len(self.errors) < QUEUE_DEPTH:
            self.errors.append(code)
        else:
            self.errors[-1] = -350

    def pop_error(self) -> str:
        code = self.errors.pop(0) if self.errors else 0
        return f'{self._format(code)},"{ERROR_TEXTS.get(code, "Error")}"'

    def pop_all_errors(self) -> str:
        return ", ".join(self.pop_error() for _ in range(len(self.errors) or 1))

    def error_count(self) -> str:
        return self._format(len(self.errors))

    def pop_events(self) -> str:
        events, self.events = self.events, 0
        return self._format(events)

    def status_byte(self, questionable: bool, event_enable: int, service_enable: int) -> str:
        byte = 4 * bool(self.errors) + 8 * questionable + 32 * bool(self.events & event_enable)
        return self._format(byte + 64 * bool(byte & service_enable))

    def clear(self) -> None:
        self.errors.clear()
        self.events = 0
