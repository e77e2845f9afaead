"""`hilbench report`: builds the HTML from the results in a run's folder."""

import argparse
from pathlib import Path

from hilbench.evidence.folder import RunFolder
from hilbench.evidence.report import build_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="a run's folder, such as reports/<date and time>")


def execute(arguments: argparse.Namespace) -> int:
    folder = RunFolder(arguments.folder)
    build_report(folder)
    print(f"Report: {folder.report}")
    return 0
