"""The firmware images that a device file can name."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from hilbench.core.errors import UsageError
from hilbench.firmware.defects import DEFECTS, Defect
from hilbench.firmware.demo.firmware import Firmware
from hilbench.firmware.demo.settings import JEZGRO_BAT, NMC_MONITOR, Settings
from hilbench.firmware.hardware import FirmwareImage, Hardware

__all__ = ["IMAGES", "FirmwareImage", "find_defect", "load_image"]

IMAGES: Mapping[str, Settings] = {"jezgro-bat": JEZGRO_BAT, "nmc-monitor": NMC_MONITOR}

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class _DemoImage:
    settings: Settings
    wrap: Callable[[Hardware], Hardware] = lambda unwrapped: unwrapped

    def boot(self, hardware: Hardware) -> Firmware:
        return Firmware(self.wrap(hardware), self.settings)


def load_image(name: str, defect: str | None = None) -> FirmwareImage:
    settings = _find("firmware image", name, IMAGES)
    if defect is None:
        return _DemoImage(settings)
    seeded = find_defect(defect)
    spoiled = seeded.change(settings)
    if spoiled is None:
        others = " or ".join(other for other in IMAGES if seeded.change(IMAGES[other]))
        raise UsageError(
            f'the defect "{defect}" cannot show on the firmware "{name}", which lacks that protection. '
            f"Choose a device that runs {others}."
        )
    return _DemoImage(spoiled, seeded.wrap)


def find_defect(name: str) -> Defect:
    return _find("defect", name, DEFECTS)


def _find(noun: str, name: str, known: Mapping[str, _Item]) -> _Item:
    plain = name.strip().lower().replace("_", "-")
    if plain in known:
        return known[plain]
    close = difflib.get_close_matches(plain, known, n=1)
    cure = f'Did you mean "{close[0]}"?' if close else f"Give one of: {', '.join(known)}."
    raise UsageError(f'there is no {noun} "{name}". {cure}')
