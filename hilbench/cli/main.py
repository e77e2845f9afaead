"""The `hilbench` command. Each command is a module with `add_arguments(parser)` and `execute(arguments)`."""

import argparse
import importlib
import sys
from collections.abc import Sequence

from hilbench.cli.console import make_output_robust
from hilbench.core.errors import HilbenchError, UsageError
from hilbench.plugin.status import ExitStatus

# Name: module and purpose. Only the chosen command's module is imported.
_COMMANDS = {
    "run": ("run", "run test plans on a bench, and build the report"),
    "report": ("report", "build the HTML report of an earlier run"),
    "serve": ("serve", "serve an emulated bench, or one instrument, in wall time"),
    "doctor": ("doctor", "check a bench's equipment, without switching anything on"),
    "list": ("listing", "show the benches, devices, instruments, defects or requirements"),
}


def main(argv: Sequence[str] | None = None) -> int:
    make_output_robust()
    words = list(sys.argv[1:] if argv is None else argv)
    name = _overview().parse_args(words[:1]).command
    module_name, purpose = _COMMANDS[name]
    try:
        module = importlib.import_module(f"hilbench.cli.{module_name}")
        parser = argparse.ArgumentParser(prog=f"hilbench {name}", description=purpose, allow_abbrev=False)
        module.add_arguments(parser)
        return int(module.execute(_parse(parser, words[1:])))
    except HilbenchError as error:
        print(f"hilbench: {error}", file=sys.stderr)
        return ExitStatus.USAGE if isinstance(error, UsageError) else ExitStatus.UNDECIDED
    except KeyboardInterrupt:
        print("hilbench: interrupted", file=sys.stderr)
        return ExitStatus.UNDECIDED
    except Exception:
        # Python's own status for this is 1, which would blame the device.
        sys.excepthook(*sys.exc_info())
        return ExitStatus.UNDECIDED


def _parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    """A command with a default for `passed_on` gets the words after `--` there."""
    if "--" not in words or parser.get_default("passed_on") is None:
        return parser.parse_intermixed_args(words)
    cut = words.index("--")
    return parser.parse_intermixed_args(words[:cut], argparse.Namespace(passed_on=words[cut + 1 :]))


def _overview() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hilbench",
        description="A hardware-in-the-loop test bench for battery management systems.",
        epilog="Exit status: 0 all passed; 1 the device failed; 2 bad usage or a bad file; "
        "3 inconclusive, a bench error, or nothing ran.",
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (_, purpose) in _COMMANDS.items():
        commands.add_parser(name, help=purpose)
    return parser


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        from importlib.metadata import version

        print(f"hilbench {version('hilbench')}")
        parser.exit()
