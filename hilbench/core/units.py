"""Units. A quantity is a float in SI units, with temperatures in °C."""

import math
import re

V = 1.0
mV = 1e-3
A = 1.0
mA = 1e-3
s = 1.0
ms = 1e-3
us = 1e-6
minutes = 60.0
degC = 1.0

_PREFIXES = {"": 1.0, "n": 1e-9, "u": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6}
_OTHER_SPELLINGS = {
    "s": {"sec": 1.0, "min": 60.0, "h": 3600.0},
    "°C": {"°C": 1.0, "degC": 1.0, "C": 1.0},
    "K": {"°C": 1.0, "degC": 1.0, "C": 1.0},
    "bit/s": {"bps": 1.0, "kbps": 1e3, "Mbps": 1e6, "kbit": 1e3, "Mbit": 1e6},
    "": {"%": 1e-2, "ppm": 1e-6},
}
_LOOKALIKES = str.maketrans(
    {"\u00b5": "u", "\u03bc": "u", "\u03a9": "ohm", "\u2126": "ohm", "\u2212": "-", "\u2013": "-"}
    | {"\u00ba": "°", "\u02da": "°", "\u2103": "°C", "\u200b": ""}
)
_QUANTITY = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(.*)", re.DOTALL)
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def parse_quantity(text: str, unit: str) -> float:
    """Read text such as "3650 mV" as a number of `unit`. Raises ValueError with the cure."""
    match = _QUANTITY.fullmatch(text.translate(_LOOKALIKES).strip())
    if match is None:
        raise ValueError(f'"{text}" is not a quantity; write a number and its unit, such as "{f"10 {unit}".strip()}"')
    number, written_unit = match.groups()
    if _THOUSANDS_OR_DECIMAL.fullmatch(number):
        raise ValueError(f'the comma in "{text}" could mark thousands or decimals; use a point, or leave it out')
    scale = _scale("".join(written_unit.split()), unit)
    if scale is None:
        raise ValueError(f'"{text}" is in the wrong unit; this needs {unit or "a plain number or %"}')
    # Rounding makes "3650 mV" the very same float as "3.65 V".
    value = float(f"{float(number.replace(',', '.')) * scale:.15g}")
    if not math.isfinite(value):
        raise ValueError(f'"{text}" is too large')
    return value


def _scale(written_unit: str, unit: str) -> float | None:
    scales = {"": 1.0} | _OTHER_SPELLINGS.get(unit, {})
    if unit and unit != "°C":
        scales |= {prefix + unit: scale for prefix, scale in _PREFIXES.items()}
    if written_unit in scales:
        return scales[written_unit]
    any_case = {name: scale for name, scale in scales.items() if name.lower() == written_unit.lower()}
    if len(any_case) > 1:
        # Milli and mega differ only in case. Both make sense for ohms alone.
        wanted = written_unit[0] if unit == "ohm" else "M" if unit in ("Hz", "bit/s") else "m"
        return next(scale for name, scale in any_case.items() if name[0] == wanted)
    return next(iter(any_case.values()), None)


def display_scale(magnitude: float, unit: str) -> tuple[float, str]:
    """The divisor and the unit in which a value of this size reads best."""
    magnitude = abs(magnitude)
    if unit in ("s", "V", "A") and 0 < magnitude < 1:
        return 1e-3, f"m{unit}"
    if unit in ("W", "Hz") and 1e3 <= magnitude < math.inf:
        return 1e3, f"k{unit}"
    return 1.0, unit


def format_quantity(value: float, unit: str) -> str:
    divisor, shown_unit = display_scale(value, unit)
    if shown_unit == "V":
        return f"{value:.4f}".removesuffix("0") + " V"
    return f"{value / divisor:.5g} {shown_unit}".rstrip()
