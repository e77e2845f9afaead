"""`hilbench run`: pytest, with the plans found and every test recorded."""

import argparse
from importlib import import_module

from hilbench.cli.plans import pytest_arguments
from hilbench.plugin.defaults import HELP
from hilbench.plugin.status import ExitStatus

_OPTIONS = {"bench": "BENCH", "dut": "DEVICE", "seed": "N", "defect": "NAME", "out": "DIR"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Whatever follows `--` goes to pytest, as in: hilbench run protection -- -k overvoltage -x"
    parser.set_defaults(passed_on=[])
    parser.add_argument(
        "plans", nargs="*", metavar="PLAN", help="a file, folder or test (default: ./test_plans, or the shipped plans)"
    )
    for name, placeholder in _OPTIONS.items():
        parser.add_argument(f"--{name}", metavar=placeholder, type=int if name == "seed" else str, help=HELP[name])
    parser.add_argument("--all", action="store_true", help="with no PLAN, also run the tests that are marked long")
    parser.add_argument("--no-report", action="store_true", help=HELP["no-report"])


def execute(arguments: argparse.Namespace) -> int:
    import pytest

    # Imported by pytest, the whole package would have its assertions rewritten, which takes seconds without a cache.
    import_module("hilbench.bench.rig")
    options = [f"--hil-{name}={value}" for name in _OPTIONS if (value := getattr(arguments, name)) is not None]
    options += ["--hil-no-report"] if arguments.no_report else []
    plugins = [] if arguments.plans or arguments.all else ["-p", "hilbench.plugin.short_run"]
    # The run's own closing words take the place of pytest's short summary.
    manner = ["-rN", "--tb=short", "--no-header"]
    status = pytest.main([*pytest_arguments(arguments.plans), *plugins, *options, *manner, *arguments.passed_on])
    if status == pytest.ExitCode.USAGE_ERROR:
        return ExitStatus.USAGE
    return min(status, ExitStatus.UNDECIDED)
