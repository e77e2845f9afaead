"""The files and choices of one run, read and checked before any instrument is touched."""

from dataclasses import dataclass
from pathlib import Path

from hilbench.bench.dut import Dut
from hilbench.bench.kernel.names import check_kernel_names
from hilbench.config.bench import BenchSpec, load_bench
from hilbench.config.dbc import load_dbc
from hilbench.config.device import DeviceSpec, load_device
from hilbench.config.locate import BENCHES, DEVICES
from hilbench.config.requirements import load_requirements
from hilbench.config.wiring import Wiring, resolve_wiring
from hilbench.core.errors import UsageError
from hilbench.firmware.images import find_defect, load_image
from hilbench.protocols.can_signals import DeviceFrames


@dataclass(frozen=True)
class Setup:
    bench_path: Path
    device_path: Path
    bench: BenchSpec
    device: DeviceSpec
    wiring: Wiring
    frames: DeviceFrames
    dut: Dut
    seed: int
    defect: str | None

    @property
    def bench_name(self) -> str:
        return self.bench_path.stem

    @property
    def dut_name(self) -> str:
        return self.device_path.stem

    @property
    def is_virtual(self) -> bool:
        return self.bench.kind == "virtual"

    @property
    def is_emulated(self) -> bool:
        return self.is_virtual or self.bench.emulated


def load_setup(bench: str, dut: str, seed: int, defect: str | None) -> Setup:
    bench_path, device_path = BENCHES.find(bench).resolve(), DEVICES.find(dut).resolve()
    bench_spec, device = load_bench(bench_path), load_device(device_path)
    if bench_spec.kind == "controller":
        if defect is not None:
            raise UsageError(
                f"{bench_path}: a defect cannot be seeded into a controller's own firmware. "
                "Drop the option; for a served bench, give it to `hilbench serve`."
            )
    elif device.board is None or device.firmware is None:
        raise UsageError(
            f"{device_path}: a {bench_spec.kind} bench runs the firmware itself, so it needs [board] and [firmware] "
            "tables. Add them, or choose a controller bench."
        )
    else:
        load_image(device.firmware.image, defect)
        _refuse_unseen_defect(defect, device, device_path)
    wiring = resolve_wiring(bench_spec, device.pack, bench_path)
    frames = DeviceFrames(device.can, load_dbc(device.can.dbc), str(device_path))
    check_kernel_names(device, frames, str(device_path))
    return Setup(
        bench_path, device_path, bench_spec, device, wiring, frames, Dut(device_path.stem, device), seed, defect
    )


def _refuse_unseen_defect(name: str | None, device: DeviceSpec, device_path: Path) -> None:
    """The plans that would catch it are skipped on this device, so the run would pass."""
    if name is None:
        return
    known, broken = load_requirements().requirements, find_defect(name).requirements
    if all(each in known and not known[each].applies_to(device.family) for each in broken):
        raise UsageError(
            f'{device_path}: the defect "{name}" breaks only {", ".join(broken)}, which a device of the '
            f"{device.family} family need not meet. Choose another device."
        )
