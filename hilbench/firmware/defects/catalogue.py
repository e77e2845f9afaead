"""Every seeded defect by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from hilbench.firmware.defects import miscalibration as settings
from hilbench.firmware.defects import wrappers
from hilbench.firmware.defects.miscalibration import FOR_EVER_NS, Change, chips_off, derate, moved
from hilbench.firmware.hardware import Hardware


@dataclass(frozen=True)
class Defect:
    description: str
    requirements: tuple[str, ...]
    """The IDs that it breaks on every image that can have it."""
    change: Change = lambda unchanged: unchanged
    wrap: Callable[[Hardware], Hardware] = lambda unwrapped: unwrapped


_OV, _UV, _OCC, _OCD, _OT, _UT = "PROT-OV", "PROT-UV", "PROT-OCC", "PROT-OCD", "PROT-OT", "PROT-UT"
_TIME, _NOTRIP, _RECOVER, _WARN, _REDUNDANT = "PROT-TIME", "PROT-NOTRIP", "PROT-RECOVER", "PROT-WARN", "PROT-REDUNDANT"

DEFECTS: Mapping[str, Defect] = {
    "late-response": Defect("Every protection answers in about 11 ms.", (_TIME,), settings.late),
    "late-at-one-phase": Defect(
        "Protections answer in about 13 ms during 4 ms of each 20 ms scan.", (_TIME,), wrap=wrappers.LateAtOnePhase
    ),
    "late-while-balancing": Defect(
        "Protections answer in about 13 ms while a cell is balanced.", (_TIME,), wrap=wrappers.LateWhileBalancing
    ),
    "wrong-threshold": Defect("The overvoltage threshold is 20 mV too high.", (_OV,), moved("overvoltage", 0.020)),
    "wrong-threshold-uv": Defect("The undervoltage threshold is 30 mV too low.", (_UV,), moved("undervoltage", 0.030)),
    "wrong-threshold-occ": Defect("Charge overcurrent trips 6 A too late.", (_OCC,), moved("charge_overcurrent", 6)),
    "wrong-threshold-ocd": Defect(
        "Discharge overcurrent trips 6 A too late.", (_OCD,), moved("discharge_overcurrent", 6)
    ),
    "wrong-threshold-ot": Defect("The overtemperature stop is 2 °C too high.", (_OT,), moved("overtemperature", 2)),
    "wrong-threshold-derate": Defect("The derate begins 2 °C too high.", (_OT,), moved("derate", 2)),
    "wrong-threshold-ut": Defect("Undertemperature trips 2 °C too low.", (_UT,), moved("undertemperature", 2)),
    "false-trip": Defect("Undervoltage trips 20 mV inside the safe range.", (_NOTRIP,), moved("undervoltage", -0.040)),
    "false-trip-ov": Defect("Overvoltage trips 20 mV inside the safe range.", (_NOTRIP,), moved("overvoltage", -0.040)),
    "false-trip-occ": Defect(
        "Charge overcurrent trips 5 A inside the safe range.", (_NOTRIP,), moved("charge_overcurrent", -8)
    ),
    "false-trip-ocd": Defect(
        "Discharge overcurrent trips 5 A inside the safe range.", (_NOTRIP,), moved("discharge_overcurrent", -8)
    ),
    "false-trip-ot": Defect(
        "The overtemperature stop comes 1.5 °C inside its safe range.", (_NOTRIP,), moved("overtemperature", -2)
    ),
    "false-trip-derate": Defect("The derate begins 1.5 °C inside the safe range.", (_NOTRIP,), moved("derate", -2)),
    "false-trip-ut": Defect(
        "Undertemperature trips 1.5 °C inside the safe range.", (_NOTRIP,), moved("undertemperature", -2)
    ),
    "spurious-drop": Defect("The discharge line drops for 2 ms every 3 s.", (_NOTRIP,), wrap=wrappers.SpuriousDrop),
    "last-cell-unchecked": Defect(
        "Neither the firmware nor its chip watches the last cell.", (_OV, _UV), wrap=wrappers.OneCellShort
    ),
    "last-sensor-unchecked": Defect("The last sensor is not watched.", (_OT, _UT), wrap=wrappers.OneSensorShort),
    "blind-to-ramps": Defect(
        "A step past a limit trips, but a slow ramp does not.",
        (_OV, _UV, _OT, _UT),
        settings.comparators_only,
        wrappers.BlindToRamps,
    ),
    "wrong-direction": Defect(
        "The charge and discharge lines are swapped.", (_NOTRIP, _TIME, _UT), wrap=wrappers.SwappedLines
    ),
    "blocks-both": Defect("A trip in one direction blocks the other too.", (_NOTRIP,), wrap=wrappers.TiedLines),
    "no-hysteresis": Defect("Each block lifts at its own threshold.", (_RECOVER,), settings.no_hysteresis),
    "no-hold-time": Defect("Each block lifts as soon as its quantity is back.", (_RECOVER,), settings.no_hold_time),
    "never-recovers": Defect("No block ever lifts.", (_RECOVER,), settings.endless_hold),
    "wrong-cell": Defect("Faults count cells and sensors from 0.", (_WARN,), wrap=wrappers.WrongChannel),
    "wrong-code": Defect("Each fault has the code of its opposite.", (_WARN,), wrap=wrappers.WrongCode),
    "late-warning": Defect("Faults are reported after about 23 ms.", (_WARN,), wrap=wrappers.LateWarning),
    "no-derate": Defect("The limits stay at full when hot.", (_OT,), derate(lambda old: replace(old, share=1.0))),
    "weak-derate": Defect("The derate leaves 70 % of full.", (_OT,), derate(lambda old: replace(old, share=0.7))),
    "derate-never-stops": Defect(
        "A lasting derate never becomes a stop.", (_OT,), derate(lambda old: replace(old, stop_after_ns=FOR_EVER_NS))
    ),
    "stop-instead-of-derate": Defect(
        "The current stops where it should be derated.", (_NOTRIP,), derate(lambda old: replace(old, stop_after_ns=0))
    ),
    "chip-comparators-off": Defect("The chips' COV and CUV are left off.", (_REDUNDANT,), chips_off(slice(None))),
    "last-chip-comparators-off": Defect(
        "The last chip's COV and CUV are left off.", (_REDUNDANT,), chips_off(slice(-1, None))
    ),
}
