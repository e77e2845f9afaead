"""`hilbench serve`: emulated equipment in wall time, for the real drivers in another process."""

import argparse
import signal
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from hilbench.config.device import load_device
from hilbench.config.instrument import load_instrument
from hilbench.core.clock import VirtualClock
from hilbench.core.errors import UsageError
from hilbench.emulators.instruments import create_emulator
from hilbench.emulators.server.bench_file import FIRST_LINE, bench_text
from hilbench.emulators.server.ports import Server
from hilbench.emulators.server.sockets import LOOPBACK
from hilbench.evidence.files import replace_text
from hilbench.plugin.defaults import DUT, HELP, SEED

SWEEP_POINTS = 3
_BENCH_OPTIONS = ("write_bench", "dut", "defect", "probe", "sweep_points")
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", metavar="N", type=int, default=SEED, help=HELP["seed"])
    parser.add_argument(
        "--host", default=LOOPBACK, help=f"the address to listen on (default: {LOOPBACK}, this PC only)"
    )
    bench = parser.add_argument_group("a whole bench")
    bench.add_argument("--write-bench", metavar="FILE", help="where its bench file goes (default: a temporary file)")
    bench.add_argument("--dut", metavar="DEVICE", help=HELP["dut"])
    bench.add_argument("--defect", metavar="NAME", help=HELP["defect"])
    bench.add_argument("--probe", choices=("analyser", "ftdi", "none"), help="the timing probe (default: analyser)")
    bench.add_argument(
        "--sweep-points",
        metavar="N",
        type=int,
        help=f"thin each sweep to N points, 0 for all (default: {SWEEP_POINTS})",
    )
    single = parser.add_argument_group("one instrument")
    single.add_argument("--instrument", metavar="MODEL", help="a model's name or file")
    single.add_argument("--port", metavar="N", type=int, help="its TCP port (default: any free one, or a pty)")


def execute(arguments: argparse.Namespace) -> int:
    _check(arguments)
    with ExitStack() as stack:
        server = stack.enter_context(closing(Server(VirtualClock(), arguments.host)))
        _stop_on_signals(server, stack)
        whole_bench = arguments.instrument is None
        served = _serve_bench(server, arguments, stack) if whole_bench else _serve_instrument(server, arguments)
        print(f"ready: {served}", flush=True)
        server.loop.run()
    return 0


def _check(arguments: argparse.Namespace) -> None:
    for_bench = [name.replace("_", "-") for name in _BENCH_OPTIONS if getattr(arguments, name) is not None]
    if arguments.instrument is not None and for_bench:
        raise UsageError(f"--{for_bench[0]} is for a whole bench. Leave out either it or --instrument.")
    if arguments.port is not None and arguments.instrument is None:
        raise UsageError("--port needs --instrument. A whole bench takes free ports, and writes them to its file.")
    if not 0 <= (arguments.port or 0) <= 0xFFFF:
        raise UsageError(f"there is no port {arguments.port}. Give 1 to 65535, or 0 for any free one.")
    if (arguments.sweep_points or 2) < 2:
        raise UsageError("--sweep-points needs 2 or more, or 0 for every point.")
    if not arguments.host.strip():
        raise UsageError(f"--host is empty. Give an address of this PC, such as {LOOPBACK}.")


def _stop_on_signals(server: Server, stack: ExitStack) -> None:
    for name in _STOP_SIGNALS:
        number = getattr(signal, name, None)
        if number is not None and not (name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN):  # nohup
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: server.loop.stop()))


def _serve_instrument(server: Server, arguments: argparse.Namespace) -> str:
    spec = load_instrument(arguments.instrument)
    emulator = create_emulator(spec, server.loop.clock, arguments.seed)
    if spec.protocol == "scpi" or spec.link.port:
        address = server.visa(emulator, arguments.port or 0)
    elif arguments.port is None:
        address = server.serial(emulator, "port")
    else:
        address = server.serial_over_tcp(emulator, arguments.port)
    return f"an emulated {spec.description} is at {address}"


def _serve_bench(server: Server, arguments: argparse.Namespace, stack: ExitStack) -> str:
    # These import python-can and pyusb, which a single instrument need not wait for.
    from hilbench.emulators.server.bench import plan_bench, serve_world
    from hilbench.emulators.world import World

    dut = DUT if arguments.dut is None else arguments.dut
    device = load_device(dut)
    sweep_points = SWEEP_POINTS if arguments.sweep_points is None else arguments.sweep_points or None
    planned = plan_bench(device, arguments.probe or "analyser", sweep_points)
    world = World(server.loop.clock, device, planned, arguments.seed, arguments.defect)
    defect = f", with the defect {arguments.defect}" if arguments.defect else ""
    description = (
        f"Emulated equipment in wall time, around an emulated {Path(dut).stem} (seed {arguments.seed}{defect})"
    )
    bench = serve_world(server, world, planned).model_copy(update={"description": description})
    if arguments.write_bench is None:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hilbench-")), "served.toml")
    else:
        path = Path(arguments.write_bench).expanduser()
    _write_bench(path, bench_text(bench))
    return f"hilbench run --bench {_quoted(str(path))} --dut {_quoted(dut)}"


def _write_bench(path: Path, text: str) -> None:
    try:
        if path.exists() and not _is_replaceable(path):
            raise UsageError(f"{path} was not written by `hilbench serve`, so it is kept. Name another file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_text(path, text)
    except OSError as error:
        raise UsageError(f"{path} cannot be written ({error.strerror}). Name another file.") from None


def _is_replaceable(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(FIRST_LINE)) in (b"", FIRST_LINE.encode())


def _quoted(word: str) -> str:
    return f'"{word}"' if " " in word else word
