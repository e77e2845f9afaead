"""Runs test_plans/protection on the virtual and on the served bench, and compares them.

python benchmarks/served_parity.py [--defect NAME] [--probe none] [--busy N] [--out DIR]

It takes about 12 minutes, since the served bench runs in wall time. --busy keeps that many cores spinning meanwhile.
The virtual run has every point of every sweep; the served one is thinned.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

HILBENCH = [sys.executable, "-m", "hilbench"]


def run(out: Path, *options: str) -> dict[str, dict]:
    command = [*HILBENCH, "run", "protection", "--no-report", "--out", str(out), *options]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=False)
    return {test["id"]: test for test in json.loads((out / "summary.json").read_text(encoding="utf-8"))["tests"]}


def start(stack: ExitStack, command: list[str]) -> subprocess.Popen[str]:
    process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    stack.callback(process.terminate)
    return process


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--defect")
    parser.add_argument("--probe", default="analyser")
    parser.add_argument("--busy", type=int, default=0)
    parser.add_argument("--out", type=Path)
    arguments = parser.parse_args()
    defect = ["--defect", arguments.defect] if arguments.defect else []
    with ExitStack() as stack:
        out = arguments.out or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        virtual = run(out / "virtual", *defect)
        bench = str(out / "served.toml")
        server = start(stack, [*HILBENCH, "serve", "--write-bench", bench, "--probe", arguments.probe, *defect])
        server.stdout.readline()
        for _ in range(arguments.busy):
            start(stack, [sys.executable, "-c", "while True: pass"])
        served = run(out / "served", "--bench", bench)

    verdicts = {name: (test["verdict"], served.get(name, {}).get("verdict")) for name, test in virtual.items()}
    for pair, count in Counter(verdicts.values()).most_common():
        print(f"{count:3} tests: {pair[0]} on the virtual bench, {pair[1]} on the served one")
    different = [name for name, pair in verdicts.items() if pair[0] != pair[1]]
    for name in different:
        print(f"{name}: {served.get(name, {}).get('message')}")
    timings = [check for test in served.values() for check in test["checks"] if check["unit"] == "s"]
    widths: dict[str, list[float]] = {}
    for check in timings:
        if None not in (check["low"], check["high"]):
            widths.setdefault(check["requirement"], []).append((check["high"] - check["low"]) / 2)
    for requirement, found in sorted(widths.items()):
        print(f"{requirement:15} {len(found):3} timings, the widest ±{max(found) * 1e3:.4f} ms")
    print(
        f"PROT-TIME checks: {dict(Counter(each['verdict'] for each in timings if each['requirement'] == 'PROT-TIME'))}"
    )
    print(f"{sum(test['wall_s'] for test in served.values()):.0f} s on the served bench")
    return 1 if different else 0


if __name__ == "__main__":
    sys.exit(main())
