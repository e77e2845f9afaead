"""Runs shipped plans as a user does, and reads the summary."""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def run_plans(folder, *arguments, plans=("",)):
    """Returns the exit status, and each test by the last part of its ID."""
    out = Path(folder) / "run"
    command = [sys.executable, "-m", "hilbench", "run", *_words(out, plans, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    return done.returncode, _outcome(out, done)[1]


def run_many(folder, runs):
    """As `run_plans` for each (arguments, plans), but in one process."""
    outs = [Path(folder) / f"run-{index}" for index in range(len(runs))]
    words = json.dumps([_words(out, plans, arguments) for out, (arguments, plans) in zip(outs, runs, strict=True)])
    command = [sys.executable, str(Path(__file__).with_name("in_process.py"))]
    done = subprocess.run(command, cwd=folder, input=words, capture_output=True, text=True, check=False)
    return [_outcome(out, done) for out in outs]


def _words(out, plans, arguments):
    paths = [str(ROOT / "test_plans" / "protection" / plan) for plan in plans]
    return [*paths, "--no-report", "--out", str(out), *arguments]


def _outcome(out, done):
    assert (out / "summary.json").exists(), done.stdout + done.stderr
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    return summary["exit_status"], {test["id"].rpartition("::")[2]: test for test in summary["tests"]}


def extending(folder, name, base, text):
    path = Path(folder) / f"{name}.toml"
    path.write_text(f'format = 1\nextends = "{base}"\n{text}\n', encoding="utf-8")
    return str(path)


def failed(test):
    return [check for check in test["checks"] if check["verdict"] == "fail"]
