"""The 272 settings in data memory, by name."""

import difflib
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import resources

from hilbench.core.errors import UsageError

MEMORY = range(0x9180, 0x9345)

_STRUCT_CODES = {"U1": "B", "H1": "B", "I1": "b", "U2": "H", "H2": "H", "I2": "h", "F4": "f"}


@dataclass(frozen=True)
class Setting:
    name: str
    address: int
    type: str
    default: float
    lowest: float
    highest: float
    unit: str
    label: str
    """As TI writes it, such as "Protections:COV:Threshold"."""

    @property
    def size(self) -> int:
        return int(self.type[1])

    @property
    def struct_code(self) -> str:
        return _STRUCT_CODES[self.type]

    def encode(self, value: float) -> bytes:
        is_float = self.type == "F4"
        if not self.lowest <= value <= self.highest or not (is_float or value == int(value)):
            kind = "a number" if is_float else "a whole number"
            steps = f", in units of {self.unit}" if self.unit else ""
            raise UsageError(f"{self.name} cannot be {value}; give {kind} from {self.lowest} to {self.highest}{steps}")
        return struct.pack(f"<{self.struct_code}", value if is_float else int(value))

    def decode(self, data: bytes) -> float:
        value: float = struct.unpack_from(f"<{self.struct_code}", data)[0]
        return value


def _read_table() -> Iterator[Setting]:
    group = ""
    for line in resources.files(__package__).joinpath("settings.txt").read_text(encoding="utf-8").splitlines():
        if line.startswith("["):
            group = line.strip("[]")
        elif line and not line.startswith("#"):
            name, address, kind, *numbers, unit, label = line.split(" | ")
            default, lowest, highest = (float(text) if kind == "F4" else int(text, 0) for text in numbers)
            yield Setting(name, int(address, 0), kind, default, lowest, highest, unit.strip("-"), f"{group}:{label}")


def _letters(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


SETTINGS = {setting.name: setting for setting in sorted(_read_table(), key=lambda setting: setting.address)}

_BY_LETTERS = {_letters(name): setting for setting in SETTINGS.values() for name in (setting.name, setting.label)}


def find_setting(name: str) -> Setting:
    """By our name or TI's full label, whatever the case and punctuation."""
    setting = _BY_LETTERS.get(_letters(name))
    if setting is None:
        nearest = difflib.get_close_matches(name.lower(), SETTINGS, n=3, cutoff=0.0)
        raise UsageError(f'the BQ76952 has no setting "{name}"; the nearest are {", ".join(nearest)}')
    return setting
