"""The user's own modules: telling them from installed ones, and finding those that one of them imports."""

import ast
import importlib.util
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_NEVER_ON_IMPORT = ("__name__ == '__main__'", "TYPE_CHECKING", "typing.TYPE_CHECKING")


@cache
def _holds_packages(folder: Path) -> bool:
    """Whether pip has installed into it."""
    return folder.name in ("site-packages", "dist-packages") or any(folder.glob("*.dist-info"))


def is_own(spec: ModuleSpec) -> bool:
    """Whether it is Python source that is neither ours, nor Python's, nor installed."""
    if spec.name.partition(".")[0] == "catalyst_exp" or not (spec.origin or "").endswith(".py"):
        return False
    path, depth = Path(str(spec.origin)), spec.name.count(".") + (spec.submodule_search_locations is not None)
    root = path.parents[min(depth, len(path.parents) - 1)]
    return not (path.is_relative_to(_STANDARD_LIBRARY) or _holds_packages(root))


def specs_along(name: str) -> Iterator[ModuleSpec]:
    """Of each package and module in a dotted name, which may go on to their attributes. Nothing is imported."""
    first, *others = name.split(".")
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(first)
        for part in others:
            if spec is None:
                return
            yield spec
            folders = spec.submodule_search_locations
            spec = PathFinder.find_spec(f"{spec.name}.{part}", list(folders)) if folders else None
        if spec is not None:
            yield spec


def _names_in(node: ast.AST, package: str) -> Iterator[str]:
    """That are imported anywhere under a node, also inside a function."""
    children = list(ast.iter_child_nodes(node))
    match node:
        case ast.If(test=test, orelse=otherwise) if ast.unparse(test) in _NEVER_ON_IMPORT:
            children = list(otherwise)
        case ast.Import(names=names):
            yield from (alias.name for alias in names)
        case ast.ImportFrom(module=module, names=names, level=level):
            with suppress(ImportError):
                base = importlib.util.resolve_name("." * level + (module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in names)
        case ast.Call(func=called, args=[ast.Constant(value=str(name)), *_]):
            if ast.unparse(called).endswith(("import_module", "__import__")) and not name.startswith("."):
                yield name
    for child in children:
        yield from _names_in(child, package)


def _imported_by(spec: ModuleSpec) -> set[str]:
    """What its source names, and what its globals come from, which covers a name that is computed."""
    names = set()
    with suppress(SyntaxError, OSError):  # importing it will say what is wrong
        names |= set(_names_in(ast.parse(Path(str(spec.origin)).read_bytes()), spec.parent or ""))
    for value in vars(sys.modules[spec.name]).values() if spec.name in sys.modules else ():
        if inspect.ismodule(value) and not value.__name__.startswith(f"{spec.name}."):  # anyone may add those
            names.add(value.__name__)
        elif inspect.isfunction(value) or inspect.isclass(value):
            names.add(str(value.__module__))
    return names


def own_modules(name: str) -> dict[str, Path]:
    """The user's files behind a dotted name, with all of theirs that those import."""
    found: dict[str, Path] = {}
    names, seen = [name], {name}
    while names:
        for spec in specs_along(names.pop()):
            if spec.name not in found and is_own(spec):
                found[spec.name] = Path(str(spec.origin))
                names += (new := _imported_by(spec) - seen)
                seen |= new
    return found
