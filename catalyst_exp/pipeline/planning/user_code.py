"""The user's own files behind a method, a loss, a penalty or a problem. Their checksums identify a run."""

import importlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from hydra._internal.utils import _locate  # get_object, less its logging

from catalyst_exp.errors import CatalystError
from catalyst_exp.files import file_digest

_CHECKSUM = "__catalyst_exp_checksum__"  # set on a module: of the file that it was loaded from


def _targets(section: Mapping[str, object]) -> Iterator[str]:
    for key, value in section.items():
        if key == "_target_" and value is not None:
            yield str(value)
        elif isinstance(value, Mapping):
            yield from _targets(value)


def _checksum(path: Path) -> str | None:
    return file_digest(path)[:8] if path.is_file() else None


def _is_loaded_from(module: ModuleType, checksum: str | None) -> bool:
    return bool(vars(module).setdefault(_CHECKSUM, checksum) == checksum)


@dataclass(frozen=True)
class UserFile:
    module: str
    path: Path
    checksum: str

    def _require_unchanged(self) -> None:
        if _checksum(self.path) != self.checksum:
            raise CatalystError(f"{self.path} has changed since the sweep was planned: run the command again")

    def load(self) -> None:
        """Import the very code that was planned, or refuse. It is checked twice, as an edit may come between."""
        self._require_unchanged()
        module = importlib.import_module(self.module)
        if not _is_loaded_from(module, self.checksum):  # a process can outlive an edit
            importlib.reload(module)
        setattr(module, _CHECKSUM, None)
        self._require_unchanged()
        setattr(module, _CHECKSUM, self.checksum)


def allow_imports(folders: tuple[Path, ...]) -> None:
    sys.path.extend(str(folder) for folder in folders if str(folder) not in sys.path)


def user_files(section: Mapping[str, object]) -> list[UserFile]:
    """One for each class in a section that is not ours."""
    foreign = [target for target in _targets(section) if not target.startswith("catalyst_exp.")]
    return _files_of([inspect.getmodule(_locate(target)) for target in foreign])


def loss_files(name: str) -> list[UserFile]:
    """The file that holds a user's loss, which is an instance of our class and so does not tell it."""
    return _files_of([sys.modules.get(name.rpartition(".")[0])])


def _files_of(modules: list[ModuleType | None]) -> list[UserFile]:
    paths = [(module.__name__, Path(file)) for module in modules if module and (file := vars(module).get("__file__"))]
    files = [UserFile(name, path, str(_checksum(path))) for name, path in paths]
    for file in files:
        file.load()
    return files
