"""Every setting of a stored run, with the defaults filled in, and choosing runs by them."""

import difflib
import inspect
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cache
from numbers import Real
from typing import TypeAlias, TypeGuard, TypeVar

import catalyst_exp
from catalyst_exp.datasets.settings import settings_class
from catalyst_exp.errors import SettingError
from catalyst_exp.problems.inputs import canonical_mu, resolve_mu
from catalyst_exp.results.headers import MethodSettings, ProblemSettings, flatten, to_json
from catalyst_exp.results.records import Record, RunHeader

T = TypeVar("T")
Settings: TypeAlias = dict[str, object]  # under the keys that a command line gives them
Filters: TypeAlias = Mapping[str, object]  # for each key a value, or a list of which any will do

VERSION_LETTERS = 6  # of a fingerprint, by which versions of some data are told apart
NULL = "null"  # as a config spells it. A missing value would drop out of a grouping
# The dataset's keys that say what to make of a file, and not how to read it.
DATA_KEYS = (
    *("rows", "normalize", "dtype", "positive", "standardize", "storage", "holdout", "holdout_seed"),
    *("drop", "missing", "categorical", "test_path", "case_sensitive"),
    *("n", "p", "conditioning", "seed"),
)
_OF_INNER_METHOD = ("anchor", "sampling", "shuffle")  # which a config gives at the top


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


def by_value(value: object) -> tuple[bool, float, str]:
    """A key that sorts numbers by their size, and before words."""
    return (False, float(value), "") if is_number(value) else (True, 0.0, str(value))


def is_of_method(key: str) -> bool:
    return key.partition(".")[0] in ("method", "restart", "eval_every", "ran")


def dotted_sections(problem: ProblemSettings, method: MethodSettings) -> Settings:
    return (
        method.dotted | flatten(problem.penalty, "penalty") | flatten(problem.builder or {"name": "linear"}, "problem")
    )


@cache
def plain_defaults(builder: Callable[..., object]) -> Settings:
    """The defaults of a class or function that a config could spell out."""
    try:
        parameters = inspect.signature(builder).parameters.values()
    except ValueError:  # a compiled class need not have a signature
        return {}
    return {p.name: p.default for p in parameters if isinstance(p.default, str | int | float | None)}


def _class_defaults(target: str) -> Settings:
    """The defaults of one of our own classes. A stored name must never cause an import."""
    module, _, name = target.rpartition(".")
    if module != "catalyst_exp" or name not in catalyst_exp.__all__:
        return {}
    return plain_defaults(getattr(catalyst_exp, name))


def _sections(run: RunHeader) -> Settings:
    given, values = (run.defaults or {}) | dotted_sections(run.problem, run.method), Settings()
    for key, target in given.items():
        if key.endswith("._target_"):
            values |= {key.replace("_target_", name): value for name, value in _class_defaults(str(target)).items()}
    values |= given
    for name in _OF_INNER_METHOD:
        if f"method.inner.{name}" in values:
            values.setdefault(f"method.{name}", values.pop(f"method.inner.{name}"))
    return {key: value for key, value in values.items() if not key.endswith(("_target_", "averaged", "method.name"))}


def _of_data(run: RunHeader) -> Settings:
    usual = vars(settings_class(run.data.choice)())
    return {f"dataset.{key}": usual[key] for key in DATA_KEYS if key in usual}


def _plain(value: object) -> object:
    return NULL if value is None else value if isinstance(value, str | int | float) else str(value)


def settings_of(record: Record) -> Settings:
    """A run's settings, by key. `problem` is the hash of curves.csv, so that group's option is `problem.name`."""
    run, problem = record.header, record.header.problem
    main = {"dataset": run.data.name, "loss": run.loss, "mu": problem.mu, "delta": problem.delta}
    main |= {"method": run.method.label, "seed": run.seed, "epochs": run.method.epochs, "status": run.status}
    others: Settings = {"mu_value": resolve_mu(problem.mu, run.data.shape[0]), "dataset.name": run.data.choice}
    others |= {key: getattr(problem, key) for key in ("intercept", "evaluation", "masks", "optimum")}
    others |= {"huber_threshold": problem.huber_threshold} if problem.huber_threshold else {}
    others |= {"pass_budget": run.method.passes} if run.method.passes else {}
    others |= {"stop_gap": run.method.stop_gap} if run.method.stop_gap else {}
    others |= {"method.revision": run.method.revision} if run.method.revision else {}
    others |= to_json(run.values) if run.values else {}
    others |= {"eval_every": run.method.eval_every, "ran": "as asked"} | _of_data(run)
    others |= flatten(to_json(problem.protocol), "protocol") | _sections(run)
    for group in ("penalty", "restart", "protocol"):
        others[group] = others.pop(f"{group}.name", "none")
    hashes = {"problem": record.identity.problem, "series": record.identity.series, "run": record.id}
    hashes["data_version"] = run.data.fingerprint[:VERSION_LETTERS]
    return {key: _plain(value) for key, value in (main | others | run.variant | hashes).items()}


def edited_data(records: Iterable[Record]) -> set[str]:
    """The problems that have a twin: one with the same settings, on other numbers under the same name and note."""
    twins = defaultdict(set)
    for record in {record.identity.problem: record for record in records}.values():
        run = record.header
        of_data = sorted((key, str(value)) for key, value in run.variant.items() if key.startswith("dataset."))
        twins[repr((run.data.name, run.data.note, to_json(run.problem), of_data, run.numerics))].add(
            record.identity.problem
        )
    return {problem for problems in twins.values() if len(problems) > 1 for problem in problems}


def version_words(version: object) -> str:
    return f"the data differ: version {str(version)[:VERSION_LETTERS]}"


def _is_same(key: str, value: object, wanted: object) -> bool:
    """Whether a setting has the wanted value. Only numbers are compared as numbers, and data's names to the letter."""
    if key == "mu":
        return canonical_mu(str(value)) == canonical_mu(str(wanted))
    if key == "dataset":
        return value == str(wanted)
    if key.endswith("path") and str(value).endswith(f"/{wanted}"):
        return True
    if str(_plain(wanted)).lower() == str(value).lower():
        return True
    try:
        return is_number(value) and math.isclose(value, float(str(wanted)), rel_tol=1e-12)
    except ValueError:
        return False


def _spellings(settings: Mapping[str, object], key: str) -> list[tuple[str, object]]:
    """What a filter may match. A method also answers to its name without -d, and a dataset to its option."""
    if key == "method":
        return [(key, settings[key]), (key, str(settings[key]).removesuffix("-d"))]
    names = (key, "dataset.name") if key == "dataset" else (key,)
    return [(name, settings[name]) for name in names if name in settings]


def choices(wanted: object) -> list[object]:
    """The values of one filter."""
    return list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]


def matches(settings: Mapping[str, object], filters: Filters) -> bool:
    def holds(key: str, wanted: object) -> bool:
        spellings = _spellings(settings, key)
        return any(_is_same(name, value, choice) for name, value in spellings for choice in choices(wanted))

    return all(holds(key, wanted) for key, wanted in filters.items())


def require_keys(keys: Iterable[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            near = difflib.get_close_matches(key, known) or [name for name in known if name.endswith(f".{key}")]
            hint = f"did you mean {' or '.join(near)}?" if near else f"they have {', '.join(sorted(known))}"
            raise SettingError(f"none of these runs has a setting {key}; {hint}")


def describe(filters: Filters) -> str:
    shown = (",".join(map(str, value)) if isinstance(value, list) else value for value in filters.values())
    return " ".join(f"{key}={value}" for key, value in zip(filters, shown, strict=True))


def choose(settings: Mapping[T, Settings], filters: Filters) -> list[T]:
    """The runs whose settings match. A value that none has is an error, and one that adds none a warning."""
    require_keys(filters, {key for values in settings.values() for key in values})
    found = [run for run, values in settings.items() if matches(values, filters)]
    if not found:
        raise SettingError(f"none of the {len(settings)} runs has {describe(filters)}")
    for one in ({key: choice} for key, wanted in filters.items() for choice in choices(wanted)):
        if not any(matches(values, one) for values in settings.values()):
            raise SettingError(f"none of the {len(settings)} runs has {describe(one)}")
        if not any(matches(settings[run], one) for run in found):
            warnings.warn(f"no run has {describe({**filters, **one})}", stacklevel=4)
    return found


def chosen(records: Iterable[Record], filters: Filters) -> list[Record]:
    return choose({record: settings_of(record) for record in records}, filters) if filters else list(records)
