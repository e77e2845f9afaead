"""Chroma 87001 cell simulators. No query for a setting or for the one switch is known, so both are measured."""

from collections.abc import Mapping

from hilbench.config.instrument import InstrumentSpec
from hilbench.core.clock import to_ns
from hilbench.core.errors import BenchError
from hilbench.drivers.instruments.driver import Driver
from hilbench.drivers.links import Links
from hilbench.protocols.scpi import is_no_error

_VOLTAGES = "SIM:MEAS:BMS:VOLT? 1"
_PROTECTIONS = "SIM:MEAS:BMS:PROT? 1"
_OFF = "SIM:OUTP OFF"
_HIGH_RANGE = 2
_CURRENT_LIMIT_A = 2
_DEAD_V = 0.1
_DISCHARGE_S = 0.3
"""Allowed on top of the switch's own delay, for the device's input filters."""


class ChromaCellSimulator(Driver):
    def __init__(self, name: str, spec: InstrumentSpec, address: str, links: Links, watchdog_s: float | None) -> None:
        super().__init__(name, spec, address, links, watchdog_s)
        self._voltages_v: dict[int, float] = {}
        """Empty until the frame is configured."""

    def set_voltages(self, voltages_v: Mapping[int, float]) -> None:
        wanted_v = {channel: self._settable(channel, "voltage", value) for channel, value in voltages_v.items()}
        self._ready()
        self._voltages_v |= wanted_v
        programs = [_program(channel, channel, voltage_v) for channel, voltage_v in wanted_v.items()]
        self._send_checked([*programs, "SIM:OUTP:IMM"])
        self._note_change("level", wanted_v)
        if self._switched_on:
            self._confirm_voltages()

    def set_output(self, channel: int, on: bool) -> None:
        """The first channel to go on takes all the others with it, each at its last voltage or at zero."""
        self._check_channel(channel)
        self._ready()
        if on:
            self._switch_on(channel)
        else:
            self._switch_off(channel)

    def measure_voltage_v(self, channel: int) -> float:
        self._check_channel(channel)
        self.check_outputs()
        self._ready()
        return self._read_all(_VOLTAGES)[channel - 1]

    def voltage_accuracy_v(self, channel: int, voltage_v: float) -> float:
        """Twice the rated error: once between the setting and the reading, once between that and the truth."""
        return 2 * self._scale(channel, "voltage").accuracy(voltage_v)

    def _switch_on(self, channel: int) -> None:
        self._confirmed_safe = False
        if not self._switched_on:
            self._send_checked(["SIM:OUTP ON"])
            self._note_change("switch_on", self._channels)
        self._confirm_voltages()
        self._switched_on.add(channel)

    def _switch_off(self, channel: int) -> None:
        others = self._switched_on - {channel}
        try:
            self.check_outputs()
        finally:
            self._switched_on.clear()
            self._switch_all_off()
        self._note_change("switch_off", self._channels)
        if others:
            problem = f"it has one switch for all its channels, so switching {channel} off took {min(others)} off too"
            raise self._dialogue.error(problem, "Use it only where it feeds its cells all the time.")

    def _prepare(self) -> None:
        if self._voltages_v:
            return
        cells = self.channel_count
        self._send_checked(
            [
                _OFF,
                "SYST:SLAVE:PARA 1",
                "SYST:SLAVE:SCAN 1",
                f"SIM:CONF:CHAN:ACT {(1 << cells) - 1}",
                "SIM:CONF:CLE",
                "SIM:CONF:BMS:NUMB 1",
                f"SIM:CONF:CELL:NUMB 1,{cells}",
                f"SIM:CONF:CELL:PARA 1,1,{cells},1,{_HIGH_RANGE}",
                _program(1, cells, 0),
            ]
        )
        self._read_all(_VOLTAGES)
        self._voltages_v = dict.fromkeys(self._channels, 0.0)

    def _off_commands(self) -> list[str]:
        return [_OFF]

    def _switch_all_off(self) -> None:
        self._dialogue.tell(_OFF)
        within_s = self._spec.timing.delay_s("switch_off")[1] + _DISCHARGE_S
        if not self._comes_true(lambda: not self._live_channels(), within_s) and (live := self._live_channels()):
            raise self._still_on(live)

    def _live_channels(self) -> list[int]:
        """Of as many cells as the frame is configured for, by whoever used it last."""
        return [place + 1 for place, voltage_v in enumerate(self._read(_VOLTAGES)) if abs(voltage_v) > _DEAD_V]

    def _check_on(self, channels: list[int]) -> None:
        for channel, code in enumerate(self._read_all(_PROTECTIONS), start=1):
            if code:
                problem = f"channel {channel} reports a tripped protection ({code:g})"
                raise self._dialogue.error(problem, "Find the cause, then clear it at the instrument.")
        for channel, measured_v in enumerate(self._read_all(_VOLTAGES), start=1):
            wanted_v = self._voltages_v[channel]
            if abs(measured_v - wanted_v) > self._scale(channel, "voltage").accuracy(wanted_v):
                raise self._astray(channel, measured_v)

    def _confirm_voltages(self) -> None:
        self._clock.sleep_ns(max(0, max(self._settled_ns.values(), default=0) - self._clock.now_ns))
        self._clock.sleep_ns(to_ns(self._spec.timing.measurement))
        self._check_on(list(self._channels))
        self.settling_s = 0.0

    def _astray(self, channel: int, measured_v: float) -> BenchError:
        problem = f"channel {channel} is set to {self._voltages_v[channel]} V, but gives {measured_v} V"
        return self._dialogue.error(problem, "Look for an overload, a power cut, or someone at its panel.")

    def _send_checked(self, commands: list[str]) -> None:
        for command in ["*CLS", *commands]:
            self._dialogue.tell(command)
        entry = self._dialogue.ask("SYST:ERR?")
        if not is_no_error(entry):
            raise self._not_taken("; ".join(commands), f"the error {entry}")

    def _read_all(self, query: str) -> list[float]:
        values = self._read(query)
        if len(values) != self.channel_count:
            problem = f"it reports {len(values)} cells, not {self.channel_count}"
            raise self._dialogue.error(problem, "Check its fittings against the model's file.")
        return values

    def _read(self, query: str) -> list[float]:
        return [self._dialogue.number(query, text) for text in self._dialogue.ask(query).split(",")]


def _program(first: int, last: int, voltage_v: float) -> str:
    return f"SIM:PROG:CELL 1,1,{first},{last},{voltage_v:.10g},{_CURRENT_LIMIT_A}"
