"""How a run's settings differ from the defaults: which count towards its identity, and which its label adds.

Release 1.0.0 hashed every key of a section. The two tables keep its hashes, and never change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import PurePath

from catalyst_exp.acceleration.adaptive import AdaptiveCatalyst
from catalyst_exp.datasets.settings import PATH_KEYS, DatasetSettings, FileSettings
from catalyst_exp.pipeline.jobs.job import Job
from catalyst_exp.pipeline.jobs.user_code import locate
from catalyst_exp.results.headers import MethodSettings, ProblemSettings, Section, flatten, to_json
from catalyst_exp.results.run_settings import DATA_KEYS, plain_defaults

_ACCELERATED = {"kappa", "algorithm", "strongly_convex", "extrapolate"}
# The keys that its YAML files wrote out, by class.
_ALWAYS_COUNTED = {
    "ISTA": {"step_scale", "batch"},
    "SGD": {"step_scale", "batch"},
    "SVRG": {"step_scale", "batch"},
    "SAGA": {"step_scale", "batch"},
    "AccSVRG": {"step_scale"},
    "Katyusha": {"step_scale"},
    "MISO": {"step_scale", "shuffle"},
    "SDCA": {"shuffle"},
    "Catalyst": _ACCELERATED | {"warm_start", "stage_epochs"},
    "StageDecay": {"start", "factor", "by"},
    "AcceleratedGradient": _ACCELERATED | {"batch", "prox_floor"},
    "AcceleratedProximalPoint": _ACCELERATED - {"algorithm"},
    "HalvingRestart": {"by", "period", "warm_up"},
    "PeriodicRestart": {"period", "constant", "order"},
}
# Every argument with a default that its classes took, which a user could have written out too.
_FIRST_KEYS = frozenset().union(
    *_ALWAYS_COUNTED.values(), {"averaged", "sampled", "horizon", "prox_accuracy", "lower", "upper", "max_iterations"}
)


def _defaults(target: object) -> dict[str, object]:
    return {} if target is None else plain_defaults(locate(str(target)))


def _always_written(target: object) -> dict[str, object]:
    """The defaults that have changed. A stored run without such a key had the former one."""
    kind = None if target is None else locate(str(target))
    is_adaptive = isinstance(kind, type) and issubclass(kind, AdaptiveCatalyst)
    return {key: value for key, value in _defaults(target).items() if is_adaptive and key == "follow"}


def without_defaults(section: Mapping[str, object]) -> Section:
    """The one spelling of a section: without the keys at their defaults, so that a new key changes no identity."""
    target = section.get("_target_")
    kept: dict[str, object] = {}
    defaults = _defaults(target)
    counted = _ALWAYS_COUNTED.get(str(target).removeprefix("catalyst_exp."), set())
    for key, value in section.items():
        is_default = key in defaults and key not in Section.OWN_KEYS and value == defaults[key]
        if isinstance(value, Mapping):
            kept[key] = dict(without_defaults(value))
        elif not is_default or key in counted:
            kept[key] = defaults[key] if is_default else value
    return Section(_always_written(target) | kept)


def as_written(section: Mapping[str, object]) -> Section:
    """The spelling that release 1.0.0 hashed. It differs where a user wrote out a default, such as step_scale=1."""
    target = section.get("_target_")
    defaults = _defaults(target) if str(target).startswith("catalyst_exp.") else {}
    added = {key: value for key, value in defaults.items() if key not in (*_FIRST_KEYS, *Section.OWN_KEYS)}
    kept = {key: value for key, value in section.items() if key not in added or value != added[key]}
    parts = {key: dict(as_written(value)) if isinstance(value, Mapping) else value for key, value in kept.items()}
    return Section(_always_written(target) | parts)


def _is_shown(key: str) -> bool:
    if key.startswith("dataset."):
        return key.removeprefix("dataset.") in DATA_KEYS
    return key != "method.decay" and not key.endswith("_target_")


def _test_file(dataset: DatasetSettings) -> str | None:
    """The test file's path from the training file's folder, or else its bare name: never a path of the machine."""
    if not (isinstance(dataset, FileSettings) and dataset.test_path):
        return None
    test, folder = PurePath(dataset.test_path), PurePath(str(dataset.path)).parent
    return test.relative_to(folder).as_posix() if test.is_relative_to(folder) else test.name


def _telling_end(path: PurePath, others: set[PurePath]) -> str | None:
    """The shortest end of a path that tells it from the others, if its name does not."""
    length = next(k for k in count(1) if all(other.parts[-k:] != path.parts[-k:] for other in others))
    return "/".join(path.parts[-length:]) if length > 1 else None


def with_files_told_apart(jobs: Sequence[Job]) -> list[Job]:
    """Add folders to the jobs' labels where a sweep has several files of one name."""
    files = [job.dataset.paths if isinstance(job.dataset, FileSettings) else {} for job in jobs]
    swept = {key: {PurePath(paths[key]) for paths in files if key in paths} for key in PATH_KEYS}
    named = []
    for job, paths in zip(jobs, files, strict=True):
        ends = {key: _telling_end(PurePath(path), swept[key] - {PurePath(path)}) for key, path in paths.items()}
        longer = {f"dataset.{key}": end for key, end in ends.items() if end}
        added = [f"{key}={end}" for key, end in longer.items() if job.variant.get(key) != end]
        named.append(replace(job, variant=job.variant | longer, title=" ".join([job.title, *added])))
    return named


def changed_settings(
    dataset: DatasetSettings, problem: ProblemSettings, method: MethodSettings, defaults: Mapping[str, object]
) -> dict[str, object]:
    """The settings that differ from the defaults, but for the loss, μ, δ and the method, which have columns."""
    sections = {
        "problem": problem.builder or {},
        "huber_threshold": problem.huber_threshold or defaults["huber_threshold"],
        "intercept": problem.intercept,
        "penalty": problem.penalty,
        "protocol": to_json(problem.protocol),
        "evaluation": problem.evaluation,
        "masks": problem.masks,
        "optimum": problem.optimum,
        "method": method.settings,
        "restart": method.restart,
        "eval_every": method.eval_every,
        "dataset": vars(dataset) | {"test_path": _test_file(dataset)},
    }
    changed: dict[str, object] = {}
    for name, section in sections.items():
        usual = flatten(defaults[name], name)
        differing = {key: value for key, value in flatten(section, name).items() if value != usual.get(key)}
        changed |= {key.removesuffix(".name"): value for key, value in differing.items() if _is_shown(key)}
    return changed
