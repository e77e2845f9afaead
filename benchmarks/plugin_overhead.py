"""What hilbench adds to a pytest run that has no bench test: python benchmarks/plugin_overhead.py [ROUNDS]

Runs one trivial test in a new process, with each set of plugins in turn, and takes each set's best time.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PLUGINS = {
    "pytest alone": [],
    "with hilbench": ["hilbench"],
    "with allure-pytest": ["allure_pytest"],
    "with both": ["hilbench", "allure_pytest"],
}


def run_ms(plugins: list[str], folder: str) -> float:
    command = [sys.executable, "-m", "pytest", "-q", *(f"-p{name}" for name in plugins)]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONDONTWRITEBYTECODE": ""}
    start_s = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return 1000 * (time.perf_counter() - start_s)


def main(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "test_sum.py").write_text("def test_sum():\n    assert 1 + 1 == 2\n", encoding="utf-8")
        times = [[run_ms(plugins, folder) for plugins in PLUGINS.values()] for _ in range(rounds)]
    best_ms = [min(column) for column in zip(*times, strict=True)]
    for name, time_ms in zip(PLUGINS, best_ms, strict=True):
        print(f"{name:20} {time_ms:6.0f} ms {time_ms - best_ms[0]:+6.0f} ms")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 15)
