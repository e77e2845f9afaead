#!/usr/bin/env python3
"""Makes .venv, installs hilbench into it, and runs it. Needs nothing but Python 3.11 or newer.

python3 bootstrap.py run [ARGS]     hilbench run ARGS
python3 bootstrap.py test [ARGS]    the project's own checks and tests; ARGS go to pytest
"""

# Keep to syntax that Python 3.6 can parse, so that it gets as far as the message below.
import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

USAGE, NOTHING_RAN = 2, 3

if sys.version_info < (3, 11):  # noqa: UP036
    print(f"hilbench needs Python 3.11 or newer, and this is {sys.version.split()[0]}.", file=sys.stderr)
    print("Install one (https://www.python.org/downloads/), and run this script with it.", file=sys.stderr)
    sys.exit(USAGE)

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
STAMP = VENV / "hilbench-installed.txt"
INSTALLING = "installing"
CHECKS = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])


class SetUpError(Exception):
    pass


def main(words: list[str]) -> int:
    if words[:1] not in (["run"], ["test"]):
        print(__doc__)
        return 0 if words[:1] in (["-h"], ["--help"]) else USAGE
    try:
        set_up(with_dev_tools=words[0] == "test")
        return run(words[1:]) if words[0] == "run" else test(words[1:])
    except (SetUpError, OSError, KeyboardInterrupt) as error:
        say(str(error) or "Interrupted.")
        return NOTHING_RAN


def set_up(with_dev_tools: bool) -> None:
    """The stamp holds where the project was installed from, its pyproject.toml's hash, and the extras."""
    plain = f"{ROOT}\n{hashlib.sha256((ROOT / 'pyproject.toml').read_bytes()).hexdigest()}\n"
    wanted = plain + ("dev\n" if with_dev_tools else "")
    stamp = STAMP.read_text(encoding="utf-8", errors="replace") if STAMP.is_file() else ""
    if stamp.startswith(wanted) and python_can("import hilbench"):
        return
    # A venv that was cut short or has moved cannot be trusted. One without a stamp may be the user's own.
    if (stamp and not stamp.startswith(f"{ROOT}\n")) or not python_can("import pip.__main__"):
        make_venv()
        stamp = ""
    STAMP.write_text(INSTALLING, encoding="utf-8")
    status = install(".[dev]" if with_dev_tools else ".")
    if status >= 0:  # Not killed: pip has finished, or has undone what it began.
        STAMP.write_text(stamp if status else wanted, encoding="utf-8")
    if status:
        raise SetUpError("pip could not install hilbench (see above). It needs the network once; then run this again.")
    # As pip does for what it copies. Where Python is told to write no bytecode, each run would compile it again.
    python_can("import compileall, hilbench; compileall.compile_dir(hilbench.__path__[0], quiet=2)")
    say("Fetching Allure, which builds the report.")
    if not python_can("from hilbench.evidence.allure_tool import install_allure; install_allure()"):
        say("Allure could not be fetched. Tests run without it, and the next report tries again.")


def python_can(code: str) -> bool:
    command = [tool("python"), "-I", "-c", f"import sys; assert sys.version_info >= (3, 11); {code}"]
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        return False


def make_venv() -> None:
    say(f"Making {VENV}")
    if subprocess.call([sys.executable, "-m", "venv", "--clear", str(VENV)], stdout=sys.stderr):
        raise SetUpError("Python could not make a virtual environment. On Debian or Ubuntu, install python3-venv.")


def install(target: str) -> int:
    say("Installing hilbench and what it needs. This takes a minute or so, once.")
    pip = [tool("python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", target]
    return subprocess.call(pip, cwd=ROOT, stdout=sys.stderr)


def run(arguments: list[str]) -> int:
    command = [tool("hilbench"), "run", *arguments]
    # Signals must reach hilbench, which makes the bench safe. Here they would only cut that short.
    if os.name != "nt":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda number, frame: None)
    return subprocess.call(command)


def test(arguments: list[str]) -> int:
    environment = {**os.environ, "PATH": f"{SCRIPTS}{os.pathsep}{os.environ.get('PATH', '')}"}
    failed = []
    for command in (
        *CHECKS,
        ["pytest", "tests", "-n", "2", "--dist", "loadfile", "--no-loadscope-reorder", *arguments],
    ):
        say(" ".join(command))
        if subprocess.call([tool(command[0]), *command[1:]], cwd=ROOT, env=environment):
            failed.append(" ".join(command))
    say(f"Failed: {'; '.join(failed)}" if failed else "All checks and tests passed.")
    return 1 if failed else 0


def tool(name: str) -> str:
    return str(SCRIPTS / (f"{name}.exe" if os.name == "nt" else name))


def say(text: str) -> None:
    print(f"bootstrap: {text}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
