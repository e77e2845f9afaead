"""Finds test plans: the user's own, or else the shipped ones."""

import difflib
import os
from pathlib import Path

from hilbench.config.locate import SHIPPED
from hilbench.core.errors import UsageError

_FOLDER = "test_plans"


def pytest_arguments(plans: list[str]) -> list[str]:
    """What makes pytest collect these plans, or all of them, with the plugin loaded."""
    found = [_find(plan) for plan in plans or [_FOLDER]]
    arguments = [f"{path}{selection}" for path, selection in found]
    if all(path.resolve().is_relative_to(SHIPPED / _FOLDER) for path, _ in found):
        # Installed plans have no pytest settings beside them, and their folder is no place for a cache.
        cache = Path.cwd() / ".pytest_cache"
        arguments += [f"--rootdir={SHIPPED}", "--import-mode=importlib", "-o", f"cache_dir={cache}"]
    # The command has imported hilbench before pytest could, which does no harm.
    arguments += ["-W", "ignore:Module already imported so cannot be rewritten; hilbench"]
    return [*arguments, "-p", "hilbench", "--hil-record-all"]


def _find(plan: str) -> tuple[Path, str]:
    name, separator, selection = plan.partition("::")
    candidates = [Path(_FOLDER, name), SHIPPED / _FOLDER / name]
    if Path(name).parts[:1] == (_FOLDER,):
        candidates = [SHIPPED / name]
    for path in (Path(name), *candidates):
        if name and os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
            return path.absolute(), separator + selection
    known = sorted(
        {path.name for root in (Path(), SHIPPED) for path in (root / _FOLDER).glob("[!._]*") if path.is_dir()}
    )
    close = difflib.get_close_matches(Path(name).name, known, n=1)
    cure = f'Did you mean "{close[0]}"?' if close else f"Give a file or a folder, or one of: {', '.join(known)}."
    raise UsageError(f'there is no plan "{name}". {cure}')
