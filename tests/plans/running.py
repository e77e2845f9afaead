"""Runs shipped plans as a user does, and reads the summary."""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def run_plans(folder, *arguments, plans=("",)):
    """Returns the exit status, and each test by the last part of its ID."""
    out = Path(folder) / "run"
    paths = [str(ROOT / "test_plans" / "protection" / plan) for plan in plans]
    command = [sys.executable, "-m", "hilbench", "run", *paths, "--no-report", "--out", str(out), *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert (out / "summary.json").exists(), done.stdout + done.stderr
    tests = json.loads((out / "summary.json").read_text(encoding="utf-8"))["tests"]
    return done.returncode, {test["id"].rpartition("::")[2]: test for test in tests}


def extending(folder, name, base, text):
    path = Path(folder) / f"{name}.toml"
    path.write_text(f'format = 1\nextends = "{base}"\n{text}\n', encoding="utf-8")
    return str(path)


def failed(test):
    return [check for check in test["checks"] if check["verdict"] == "fail"]
