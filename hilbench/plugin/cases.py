"""What is known of a bench test before it runs: its names, its requirements and whether it applies."""

import inspect
import os
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

import pytest

from hilbench.config.locate import SHIPPED
from hilbench.config.requirements import Requirement, RequirementList
from hilbench.core.errors import UsageError
from hilbench.evidence.result import Heading
from hilbench.plugin.options import Options

_MOST_PARAMETER_CHARACTERS = 40
# pytest only warns of these, and either would let a test pass that has not.
_FATAL_WARNINGS = pytest.mark.filterwarnings(
    "error::pytest.PytestUnhandledThreadExceptionWarning", "error::pytest.PytestReturnNotNoneWarning"
)


@dataclass(frozen=True)
class Case:
    id: str
    seed_name: str
    """The same in any checkout, working folder or installed copy."""
    position: int
    requirements: tuple[Heading, ...]
    command: str


def requirements_of(item: pytest.Item, known: RequirementList) -> dict[str, Requirement]:
    found: dict[str, Requirement] = {}
    for marker in item.iter_markers("requirement"):
        if marker.kwargs or not marker.args or not all(isinstance(name, str) for name in marker.args):
            raise UsageError(f'{stable_id(item)}: the marker takes IDs as text: @pytest.mark.requirement("PROT-OV").')
        found |= {name: known.find(name, named_in=stable_id(item)) for name in marker.args}
    return found


def plan_case(item: pytest.Item, position: int, named: dict[str, Requirement], family: str, options: Options) -> Case:
    applying = {name: requirement for name, requirement in named.items() if requirement.applies_to(family)}
    if named and not applying:
        verb = "does" if len(named) == 1 else "do"
        item.add_marker(pytest.mark.skip(f"{', '.join(named)} {verb} not apply to a device of the {family} family"))
    item.add_marker(_FATAL_WARNINGS)
    return Case(
        id=stable_id(item),
        seed_name=item.path.name + _within_file(item),
        position=position,
        requirements=tuple(Heading(name, each.title, each.summary) for name, each in (applying or named).items()),
        command=_command(item, options),
    )


def stable_id(item: pytest.Item) -> str:
    """pytest's ID, except that a shipped plan has the same one wherever it is installed."""
    return (_shipped_path(item) or item.nodeid.partition("::")[0] or item.path.name) + _within_file(item)


def title_of(item: pytest.Item, cell: object) -> str:
    """The docstring's first line, and the parameters. `cell` is the value of that fixture, once it is known."""
    name = getattr(item, "originalname", item.name).removeprefix("test").replace("_", " ").strip()
    title = _docstring(item).partition("\n")[0].rstrip(".") or name[:1].upper() + name[1:] or item.name
    if not hasattr(item, "callspec"):
        return title
    parameters = item.callspec.params | ({"cell": cell} if cell is not None and "cell" in item.callspec.params else {})
    for placed in [name for name in parameters if f"{{{name}}}" in title]:
        title = title.replace(f"{{{placed}}}", str(parameters.pop(placed)).replace("_", " "))
        title = title[:1].upper() + title[1:]
    if not parameters:
        return title
    shown = [_parameter(name, value) for name, value in parameters.items()]
    return f"{title} ({', '.join(filter(None, shown)) if all(shown) else item.callspec.id})"


def description_of(item: pytest.Item) -> str:
    return _docstring(item).partition("\n")[2].strip()


def _parameter(name: str, value: object) -> str | None:
    if not isinstance(value, str | int | float) or len(str(value)) > _MOST_PARAMETER_CHARACTERS:
        return None
    return f"{name.replace('_', ' ')} {f'{value:.10g}' if isinstance(value, float) else value}"


def _docstring(item: pytest.Item) -> str:
    return inspect.cleandoc(getattr(getattr(item, "function", None), "__doc__", None) or "")


def _within_file(item: pytest.Item) -> str:
    _, separator, names = item.nodeid.partition("::")
    return separator + names


def _shipped_path(item: pytest.Item) -> str | None:
    path = item.path.resolve()
    return path.relative_to(SHIPPED).as_posix() if path.is_relative_to(SHIPPED / "test_plans") else None


def _command(item: pytest.Item, options: Options) -> str:
    try:
        path = _shipped_path(item) or Path(os.path.relpath(item.path, item.config.invocation_params.dir)).as_posix()
    except ValueError:  # On another drive.
        path = item.path.as_posix()
    words = ["hilbench", "run", path + _within_file(item), "--bench", options.bench, "--dut", options.dut]
    words += ["--seed", str(options.seed), *(["--defect", options.defect] if options.defect else [])]
    return " ".join(quote(word) for word in words)


def quote(word: str) -> str:
    """Double quotes where they will do, since every shell knows them."""
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    return shlex.quote(word) if re.search(r'["$`!\\]', word) and os.name != "nt" else f'"{word}"'
