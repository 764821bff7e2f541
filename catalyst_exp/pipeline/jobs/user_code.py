"""The user's own files behind a method, a loss, a penalty or a problem. Their checksums identify a run."""

import ast
import glob
import hashlib
import importlib.metadata
import importlib.util
import inspect
import logging
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from pkgutil import iter_modules
from typing import Any

from hydra.utils import get_object

from catalyst_exp.errors import CatalystError, SettingError

_STANDARD_LIBRARY = sysconfig.get_path("stdlib") + os.sep
_NEVER_OWN = ("catalyst_exp", "__main__", "__mp_main__")
_IN_THIS_PROCESS: dict[str, str] = {}  # the checksum that each module had when it was last asked for


def targets_in(node: object) -> Iterator[str]:
    if isinstance(node, Mapping):
        for key, value in node.items():
            yield from [str(value)] if key == "_target_" and value is not None else targets_in(value)
    elif isinstance(node, list):
        for value in node:
            yield from targets_in(value)


def locate(name: str) -> Any:
    """The object that a dotted name stands for, without the error that Hydra would log as well as raise."""
    log = logging.getLogger(get_object.__module__)
    was_disabled, log.disabled = log.disabled, True
    try:
        return get_object(name)
    finally:
        log.disabled = was_disabled


@contextmanager
def loading(key: str, name: str) -> Iterator[None]:
    try:
        yield
    except (ImportError, ValueError) as error:
        cause = error.__cause__ or error
        raise SettingError(f"{key}={name} cannot be loaded: {' '.join(str(cause).split())}") from None


def load(key: str, name: str) -> Any:
    """What the setting `key` names."""
    with loading(key, name):
        return locate(name)


@cache
def _installed_in(folder: Path) -> set[str]:
    """The top-level names that `pip install --target` has put there."""
    packages = importlib.metadata.distributions(path=[str(folder)])
    records = (package.read_text("RECORD") or "" for package in packages)
    return {line.partition("/")[0].partition(".")[0] for record in records for line in record.splitlines()}


def is_own(spec: ModuleSpec) -> bool:
    """Whether it is Python source, or a folder of it, that is neither ours, nor Python's, nor installed."""
    place = next(iter(spec.submodule_search_locations or ()), spec.origin or "")
    top = spec.name.partition(".")[0]
    if top in _NEVER_OWN or not (spec.submodule_search_locations or place.endswith(".py")):
        return False
    if "site-packages" in place or "dist-packages" in place or place.startswith(_STANDARD_LIBRARY):
        return False
    folders = Path(place).parents
    return top not in _installed_in(folders[min(spec.name.count("."), len(folders) - 1)])


def _own_modules() -> dict[str, ModuleSpec]:
    specs = {name: getattr(module, "__dict__", {}).get("__spec__") for name, module in sys.modules.copy().items()}
    return {
        name: spec
        for name, spec in specs.items()
        if isinstance(spec, ModuleSpec) and spec.name == name and is_own(spec)
    }


@contextmanager
def _own_modules_set_aside() -> Iterator[None]:
    """Make the user's modules be imported anew, whatever else has imported them, and then put them back."""
    before = {name: sys.modules.pop(name) for name in _own_modules()}
    try:
        yield
    finally:
        for name in _own_modules():
            del sys.modules[name]
        sys.modules.update(before)


def _source_of(spec: ModuleSpec) -> Path | None:
    """A module's file, or the zip file that holds it."""
    place = getattr(spec.loader, "archive", spec.origin)
    return Path(place) if place else None


def _imports(node: ast.AST, module: str, path: Path) -> Iterator[str]:
    """The names that a node imports. One that is computed may be that of any module beside this one."""
    for inner in ast.walk(node):
        match inner:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=name, level=level):
                yield module if level else str(name)
            case ast.Call(ast.Name("import_module" | "__import__") | ast.Attribute(attr="import_module"), arguments):
                given = [str(one.value) for one in arguments if isinstance(one, ast.Constant)]
                yield from (one or module for one in (text.partition(".")[0] for text in given))
                if not (arguments and isinstance(arguments[0], ast.Constant)):
                    folder = path.parents[module.count(".") + (path.stem == "__init__")]
                    yield from (module, *(one.name for one in iter_modules([str(folder)])))


def _whole_package(name: str) -> dict[str, Path]:
    """All the files of a name's top-level package, if that is the user's. Nothing is imported."""
    spec = None
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(name.partition(".")[0])
    if spec is None or not is_own(spec):
        return {}
    files = {spec.name: source} if (source := _source_of(spec)) else {}
    for folder in map(Path, spec.submodule_search_locations or ()):
        # Unlike Path.rglob, this follows links, and passes over hidden files, such as an editor's and a notebook's.
        for name in glob.glob("**/*.py", root_dir=folder, recursive=True):  # noqa: PTH207
            if (path := folder / name).is_file():
                files[".".join((folder.name, *Path(name).with_suffix("").parts)).removesuffix(".__init__")] = path
    return files


def _late_imports(module: str, path: Path, *, is_loaded: bool) -> set[str]:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # a zip file, or one whose import will say what is wrong
        return set()
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.Lambda)]
    return {name for node in (functions if is_loaded else [tree]) for name in _imports(node, module, path)}


def loaded_sources() -> dict[str, Path]:
    """The files of the user's loaded modules. An import in a function comes later, so its whole package counts."""
    at_first = {name: path for name, spec in _own_modules().items() if (path := _source_of(spec))}
    found, unread = dict(at_first), list(at_first)
    while unread:
        module = unread.pop()
        for name in _late_imports(module, found[module], is_loaded=module in at_first):
            package = _whole_package(name)
            unread += package.keys() - found.keys()
            found |= package
    return found


@dataclass(frozen=True)
class UserFile:
    module: str
    path: Path
    checksum: str

    @classmethod
    def of(cls, module: str, path: Path) -> "UserFile":
        return cls(module, path, hashlib.sha256(path.read_bytes()).hexdigest()[:8] if path.is_file() else "None")


def _forget_if_edited(files: Sequence[UserFile]) -> None:
    """Unload the user's modules if one was edited since. All go, as each may hold objects of another."""
    if any(_IN_THIS_PROCESS.get(file.module, file.checksum) != file.checksum for file in files):
        packages = {file.module.partition(".")[0] for file in files}
        for module in _own_modules():
            if module.partition(".")[0] in packages:
                del sys.modules[module]
    for file in files:
        _IN_THIS_PROCESS[file.module] = file.checksum
        if file.module not in sys.modules:  # Python's bytecode misses an edit within a second that keeps the size
            with suppress(OSError):
                Path(importlib.util.cache_from_source(str(file.path))).unlink()


def allow_imports(folders: tuple[Path, ...], planned: Sequence[UserFile] = ()) -> None:
    """Put the folders on the path, and refuse a `planned` file that has changed. Call it just before importing."""
    sys.path.extend(str(folder) for folder in folders if str(folder) not in sys.path)
    importlib.invalidate_caches()
    files_behind.cache_clear()
    for file in planned:
        if file != UserFile.of(file.module, file.path):
            raise CatalystError(f"{file.path} has changed since the sweep was planned: run the command again")
    _forget_if_edited(planned)


def _home(name: str) -> list[UserFile]:
    """The file that defines a class or a function, or else that holds the object. It counts even if it is installed."""
    thing = locate(name)
    module = inspect.getmodule(thing) if inspect.isclass(thing) or inspect.isroutine(thing) else None
    if module is None or module.__name__.partition(".")[0] == "catalyst_exp":
        while name not in sys.modules:
            name = name.rpartition(".")[0]
        module = sys.modules[name]
    file = getattr(vars(module).get("__loader__"), "archive", vars(module).get("__file__"))
    return [UserFile.of(module.__name__, Path(file))] if file else []


@cache
def files_behind(*names: str) -> tuple[UserFile, ...]:
    """The home of each name that is not ours, and then the user's other modules that importing those loads.

    Call it before anything else imports the names, which may else come from stale bytecode.
    """
    if not (theirs := [name for name in names if "." in name and not name.startswith("catalyst_exp.")]):
        return ()
    with _own_modules_set_aside():
        homes = [file for name in theirs for file in _home(name)]
        sources = loaded_sources()
    others = [
        UserFile.of(module, path)
        for module, path in sorted(sources.items())
        if module not in {home.module for home in homes} and path.read_bytes().strip()
    ]
    _forget_if_edited(homes + others)
    return (*homes, *others)
