"""Defects in balancing, cooling and preheating."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from hilbench.firmware.defects.catalogue import Defect
from hilbench.firmware.defects.miscalibration import FOR_EVER_NS, Change
from hilbench.firmware.defects.wrappers import Wrapper
from hilbench.firmware.demo.frames import COMMAND_ID, COMMAND_LAYOUT
from hilbench.firmware.demo.settings import Settings
from hilbench.firmware.hardware import CanFrame, Hardware, Output

_THRESHOLD, _LIMIT, _CONVERGE, _FAULT = "BAL-THRESHOLD", "BAL-LIMIT", "BAL-CONVERGE", "BAL-FAULT"
_THERMAL = ("THERM-CONTROL",)
_PREHEAT_BIT = 2


def _changed(part: str, **fields: Any) -> Change:
    def change(settings: Settings) -> Settings | None:
        # These requirements are not the NMC monitor's.
        spoiled: dict[str, Any] = {part: replace(getattr(settings, part), **fields)}
        return None if settings.measuring else replace(settings, **spoiled)

    return change


def _dead(dead: Output) -> Callable[[Hardware], Hardware]:
    class DeadOutput(Wrapper):
        def set_output(self, output: Output, level: bool) -> None:
            super().set_output(output, level and output is not dead)

    return DeadOutput


class _AlwaysAskedToPreheat(Wrapper):
    def receive_frame(self) -> CanFrame | None:
        frame = self.inner.receive_frame()
        if frame and frame.identifier == COMMAND_ID and len(frame.data) == COMMAND_LAYOUT.size:
            power, mode, flags, counter = COMMAND_LAYOUT.unpack(frame.data)
            return frame._replace(data=COMMAND_LAYOUT.pack(power, mode, flags | _PREHEAT_BIT, counter))
        return frame


class _BlankFlash(Wrapper):
    def read_flash(self, address: int, count: int) -> bytes:
        return b"\xff" * count


_LFP_ONLY = _changed("thermal")

DEFECTS: Mapping[str, Defect] = {
    "balancing-starts-late": Defect("Balancing starts at 60 mV.", (_THRESHOLD,), _changed("balancing", start_mv=60)),
    "balancing-starts-early": Defect("Balancing starts at 40 mV.", (_THRESHOLD,), _changed("balancing", start_mv=40)),
    "balancing-stops-late": Defect("Balancing stops at 10 mV.", (_THRESHOLD,), _changed("balancing", stop_mv=10)),
    "balancing-stops-early": Defect(
        "Balancing stops at 45 mV.", (_THRESHOLD, _CONVERGE), _changed("balancing", stop_mv=45)
    ),
    "balancing-times-out": Defect(
        "The chips are told once, and stop after 20 s, while the cells are still published as balancing.",
        (_THRESHOLD, _CONVERGE),
        _changed("balancing", refresh_ns=FOR_EVER_NS),
    ),
    "balances-nine": Defect("Nine cells are balanced at once.", (_LIMIT,), _changed("balancing", most_cells=9)),
    "balances-while-hot": Defect(
        "Balancing goes on up to 52 °C.", (_LIMIT,), _changed("balancing", hottest_c=52.0, resume_c=51.0)
    ),
    "switch-fault-missed": Defect(
        "A switch that has no effect is never found.", (_FAULT,), _changed("balancing", least_fall_mv=0.0)
    ),
    "sound-switch-flagged": Defect(
        "A sound switch is flagged along with a faulty one.", (_FAULT,), _changed("balancing", least_fall_mv=1000.0)
    ),
    "switch-fault-forgotten": Defect(
        "Nothing is read back from the flash, so a reset clears a faulty switch's flag.",
        (_FAULT,),
        _LFP_ONLY,
        _BlankFlash,
    ),
    "cooling-dead": Defect("The cooling output never rises.", _THERMAL, _LFP_ONLY, _dead(Output.COOLING)),
    "cooling-late": Defect(
        "Cooling starts at 56 °C, past the derate.", _THERMAL, _changed("thermal", cool_above_c=56.0)
    ),
    "cooling-never-stops": Defect(
        "Once started, cooling stays on.", _THERMAL, _changed("thermal", cool_down_to_c=-99.0)
    ),
    "heater-dead": Defect("The heater output never rises.", _THERMAL, _LFP_ONLY, _dead(Output.HEATER)),
    "heater-unasked": Defect("A cold pack is heated with no request.", _THERMAL, _LFP_ONLY, _AlwaysAskedToPreheat),
    "heater-never-stops": Defect(
        "Preheating goes on until the cooling starts.", _THERMAL, _changed("thermal", heat_up_to_c=99.0)
    ),
}
