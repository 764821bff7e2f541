"""The user's own files behind a method, a loss, a penalty or a problem. Their checksums identify a run."""

import hashlib
import importlib
import inspect
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType

from catalyst_exp.errors import CatalystError
from catalyst_exp.pipeline.config.targets import locate, targets_in
from catalyst_exp.pipeline.planning.own_modules import is_own, own_modules, specs_along

_CHECKSUM = "__catalyst_exp_checksum__"  # set on a module: of the source that it was loaded from


def _checksum(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()[:8]


@dataclass(frozen=True)
class UserFile:
    module: str
    path: Path
    checksum: str

    @classmethod
    def of(cls, module: str, path: Path) -> "UserFile":
        return cls(module, path, _checksum(path.read_bytes()) if path.is_file() else "None")

    def require(self, checksum: str) -> None:
        if checksum != self.checksum:
            raise CatalystError(f"{self.path} has changed since the sweep was planned: run the command again")


class _Loader(SourceFileLoader):
    """It runs the very bytes that it hashes. Python's bytecode misses an edit within a second that keeps the size."""

    def exec_module(self, module: ModuleType) -> None:
        source = self.get_data(self.path)
        if planned := _FINDER.planned.get(self.name):
            planned.require(_checksum(source))
        setattr(module, _CHECKSUM, _checksum(source))
        exec(self.source_to_code(source, self.path), vars(module))


class _Finder(MetaPathFinder):
    def __init__(self) -> None:
        self.planned: dict[str, UserFile] = {}

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        if spec is not None and is_own(spec):
            spec.loader = _Loader(name, str(spec.origin))
        return spec


_FINDER = _Finder()


def _forget_if_edited(files: Sequence[UserFile]) -> bool:
    """A process can outlive an edit. All are then imported anew, since each may hold objects of another."""
    loaded = [file for file in files if file.module in sys.modules]
    stamps = [vars(sys.modules[file.module]).setdefault(_CHECKSUM, file.checksum) for file in loaded]
    if stamps == [file.checksum for file in loaded]:
        return False
    for file in loaded:
        sys.modules.pop(file.module, None)
    return True


def allow_imports(folders: tuple[Path, ...], planned: Sequence[UserFile] = ()) -> None:
    """From now on a `planned` file is imported as it was planned, or refused."""
    sys.path.extend(str(folder) for folder in folders if str(folder) not in sys.path)
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _FINDER)
    importlib.invalidate_caches()
    for file in planned:
        file.require(UserFile.of(file.module, file.path).checksum)
    _FINDER.planned = {file.module: file for file in planned}
    _forget_if_edited(planned)


def _home(name: str) -> list[UserFile]:
    """The file that defines a class or a function, or else that holds the object. It counts even if it is installed."""
    thing = locate(name)
    module = inspect.getmodule(thing) if inspect.isclass(thing) or inspect.isroutine(thing) else None
    if module is None or module.__name__.partition(".")[0] == "catalyst_exp":
        module = sys.modules.get([name, *(spec.name for spec in specs_along(name))][-1])
    file = module and vars(module).get("__file__")
    return [UserFile.of(module.__name__, Path(file))] if module and file else []


def files_behind(names: Sequence[str]) -> list[UserFile]:
    """The home of each name that is not ours, and then the user's other files that those rest on."""
    names = [name for name in names if "." in name and not name.startswith("catalyst_exp.")]
    homes = [file for name in names for file in _home(name)]
    others = {
        module: path
        for name in (*names, *(home.module for home in homes))
        for module, path in own_modules(name).items()
    }
    files = homes + [
        UserFile.of(module, path)
        for module, path in sorted(others.items())
        if module not in {home.module for home in homes} and path.is_file() and path.read_bytes().strip()
    ]
    return files_behind(names) if _forget_if_edited(files) else files


def user_files(section: Mapping[str, object]) -> list[UserFile]:
    return files_behind(list(targets_in(section)))
