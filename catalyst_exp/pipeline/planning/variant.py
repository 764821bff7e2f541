"""How a run differs from the defaults: what its label, its columns in curves.csv and its figure's title add."""

from collections.abc import Mapping
from pathlib import PurePath

from catalyst_exp.datasets.settings import DatasetSettings
from catalyst_exp.results.headers import MethodSettings, ProblemSettings, flatten, to_json
from catalyst_exp.results.run_settings import DATA_KEYS


def _is_shown(key: str) -> bool:
    if key.startswith("dataset."):
        return key.removeprefix("dataset.") in DATA_KEYS
    return key != "method.decay" and not key.endswith("_target_")


def _file_name(path: str | None) -> str | None:
    return path and PurePath(path).name


def changed_settings(
    dataset: DatasetSettings, problem: ProblemSettings, method: MethodSettings, defaults: Mapping[str, object]
) -> dict[str, object]:
    """The loss, μ, δ and the method's name have columns of their own, and are left out."""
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
        "dataset": vars(dataset) | {"test_path": _file_name(getattr(dataset, "test_path", None))},
    }
    changed: dict[str, object] = {}
    for name, section in sections.items():
        usual = flatten(defaults[name], name)
        differing = {key: value for key, value in flatten(section, name).items() if value != usual.get(key)}
        changed |= {key.removesuffix(".name"): value for key, value in differing.items() if _is_shown(key)}
    return changed
