"""`hilbench doctor`: what a bench can reach, how well it can time, and what it can run."""

import argparse

from hilbench.bench.doctor.examine import examine
from hilbench.bench.doctor.finding import Finding, State
from hilbench.bench.setup import load_setup
from hilbench.plugin.defaults import BENCH, DUT, HELP, SEED
from hilbench.plugin.status import ExitStatus

_STATE_WIDTH = max(map(len, State))
_SUBJECT_WIDTH = 38


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--bench", metavar="BENCH", default=BENCH, help=HELP["bench"])
    parser.add_argument("--dut", metavar="DEVICE", default=DUT, help=HELP["dut"])


def execute(arguments: argparse.Namespace) -> int:
    setup = load_setup(arguments.bench, arguments.dut, SEED, None)
    emulated = ", with emulated equipment" if setup.is_virtual or setup.bench.emulated else ""
    print(f"{setup.bench_name} (a {setup.bench.kind} bench{emulated}), for {setup.dut_name}")
    faults = 0
    for title, findings in examine(setup):
        print(f"\n{title}")
        for finding in findings:
            print(_lines(finding), flush=True)
            faults += finding.state is State.FAULT
    verdict = {0: "No fault", 1: "1 fault"}.get(faults, f"{faults} faults")
    print(f"\n{verdict} found. Nothing was switched on.")
    return ExitStatus.UNDECIDED if faults else ExitStatus.PASSED


def _lines(finding: Finding) -> str:
    first = f"  {finding.state:<{_STATE_WIDTH}}  {finding.subject:<{_SUBJECT_WIDTH}}  {finding.text}"
    lines = [first, *(f"  {'':<{_STATE_WIDTH}}  Cure: {cure}" for cure in finding.cures)]
    # An instrument's reply is not to steer the terminal.
    return "\n".join("".join(each if each.isprintable() else " " for each in line) for line in lines)
