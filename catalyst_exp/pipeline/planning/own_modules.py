"""The user's own modules: telling them from installed ones, and seeing which of them an import loads."""

import ast
import glob
import importlib.metadata
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from pkgutil import iter_modules

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_NEVER_OWN = ("catalyst_exp", "__main__", "__mp_main__")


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
    if "site-packages" in place or "dist-packages" in place or (path := Path(place)).is_relative_to(_STANDARD_LIBRARY):
        return False
    return top not in _installed_in(path.parents[min(spec.name.count("."), len(path.parents) - 1)])


def loaded() -> dict[str, ModuleSpec]:
    specs = {name: getattr(module, "__dict__", {}).get("__spec__") for name, module in sys.modules.copy().items()}
    return {
        name: spec
        for name, spec in specs.items()
        if isinstance(spec, ModuleSpec) and spec.name == name and is_own(spec)
    }


@contextmanager
def set_aside() -> Iterator[None]:
    """Within it they are all imported anew, whatever else has imported them. It leaves them as they were."""
    before = {name: sys.modules.pop(name) for name in loaded()}
    try:
        yield
    finally:
        for name in loaded():
            del sys.modules[name]
        sys.modules.update(before)


def _source_of(spec: ModuleSpec) -> Path | None:
    """Its file, or the zip file that holds it."""
    place = getattr(spec.loader, "archive", spec.origin)
    return Path(place) if place else None


def _imports(node: ast.AST, module: str, path: Path) -> Iterator[str]:
    """A name that is computed may be that of any module beside this one."""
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
    """What a function imports is not loaded until a run calls it, so there the whole package counts."""
    at_first = {name: path for name, spec in loaded().items() if (path := _source_of(spec))}
    found, unread = dict(at_first), list(at_first)
    while unread:
        module = unread.pop()
        for name in _late_imports(module, found[module], is_loaded=module in at_first):
            package = _whole_package(name)
            unread += package.keys() - found.keys()
            found |= package
    return found
