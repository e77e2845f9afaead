"""Finds a file from a path or a bare name. The user's own file wins over a shipped one."""

import difflib
from dataclasses import dataclass
from pathlib import Path

from hilbench.core.errors import UsageError

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the data folders inside the package; a checkout has them beside it.
SHIPPED = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent


@dataclass(frozen=True)
class Shelf:
    """Where files of one kind are kept."""

    noun: str
    folder: str
    suffix: str = ".toml"

    def names(self) -> dict[str, Path]:
        """Every name on the shelf, with the file that it stands for."""
        found = {path.stem: path for folder in reversed(self._folders()) for path in folder.glob(f"*{self.suffix}")}
        return dict(sorted(found.items()))

    def find(self, name_or_path: str | Path, named_in: Path | None = None) -> Path:
        """`named_in` is the file that holds the name. Its own folder is tried first, and it never finds itself."""
        name = str(name_or_path).strip()
        here = named_in.parent if named_in else Path.cwd()
        for folder in [here, *self._folders()]:
            for candidate in (folder / name, folder / f"{name}{self.suffix}", folder / f"{name.lower()}{self.suffix}"):
                if _is_file(candidate) and not (named_in and candidate.samefile(named_in)):
                    return candidate
        known = list(self.names())
        close = difflib.get_close_matches(name, known, n=1)
        cure = f'Did you mean "{close[0]}"?' if close else f"Give a file's path, or one of: {', '.join(known)}."
        place = f"{named_in}: " if named_in else ""
        raise UsageError(f'{place}there is no {self.noun} "{name}". {cure}')

    def _folders(self) -> list[Path]:
        return [Path.cwd() / self.folder, Path.cwd() / Path(self.folder).name, SHIPPED / self.folder]


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


BENCHES = Shelf("bench", "fixtures/benches")
DEVICES = Shelf("device", "fixtures/devices")
INSTRUMENTS = Shelf("instrument model", "instruments")
DATABASES = Shelf("CAN database", "dbc", ".dbc")
REQUIREMENT_LISTS = Shelf("requirement list", "fixtures")
