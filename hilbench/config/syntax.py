"""Parses TOML as people type it, or says which slip it has."""

import re
import tomllib
from pathlib import Path
from typing import Any

from hilbench.config.text import PLAIN_SPACES
from hilbench.core.errors import UsageError

_QUOTES = dict.fromkeys([0x201C, 0x201D, 0x201E], '"') | dict.fromkeys([0x2018, 0x2019], "'")


def parse_toml(path: Path, text: str) -> dict[str, Any]:
    """The text is touched only if it does not parse as it stands."""
    for replacements in ({}, PLAIN_SPACES, PLAIN_SPACES | _QUOTES):
        try:
            return tomllib.loads(text.translate(replacements) if replacements else text)
        except RecursionError:
            raise UsageError(f"{path}: its values are nested too deeply. Is this the right file?") from None
        except ValueError as error:
            reason = str(error)
    raise UsageError(_explain(path, text, reason))


def _explain(path: Path, text: str, reason: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r" \(at (?:line (\d+).*|end of document)\)$", reason)
    if place is None:
        return f"{path}: not valid TOML: {reason}. Correct that value."
    number = min(int(place[1] or len(lines)), len(lines))
    line, reason = lines[number - 1].strip(), reason[: place.start()]
    return f"{path}, line {number}: not valid TOML ({reason}): {line[:80]!r}. {_cure(reason, line)}"


def _cure(reason: str, line: str) -> str:
    if re.search("overwrite|twice|Duplicate|redefine|mutate", reason):
        return "A key or a table may be set only once; merge the two."
    if "\\" in line:
        return "Put text with a backslash in single quotes, or use / in a path."
    if "Unclosed" in reason or "Unterminated" in reason:
        return "Look for a missing comma, bracket or quote here or just above."
    if "=" not in line:
        return "A line holds key = value, a [table], or a comment after #."
    return 'Keys are plain words; text and quantities go in quotes, and true and false in lower case: limit = "3.65 V".'
