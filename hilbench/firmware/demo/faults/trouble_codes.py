"""Every fault that is reported stays as a trouble code, until service or a reset."""

from hilbench.firmware.demo.context import Context
from hilbench.firmware.demo.frames import Fault


class TroubleCodes:
    def __init__(self, context: Context) -> None:
        self._codes = context.state.trouble_codes
        context.events.fault_listeners.append(self._take)
        context.console.add("trouble list", self._text)

    def forget_past(self) -> None:
        for key in [key for key, active in self._codes.items() if not active]:
            del self._codes[key]

    def _take(self, fault: Fault) -> None:
        key = fault.code, fault.channel
        if fault.active or key in self._codes:
            self._codes[key] = fault.active

    def _text(self) -> str:
        return "\r\n".join(
            f"DTC {code.value} {0 if channel is None else channel + 1} {'ACTIVE' if active else 'PAST'}"
            for (code, channel), active in self._codes.items()
        )
