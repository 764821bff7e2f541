"""One method on one problem, for all its seeds. Its settings are resolved, so edits to conf/ cannot reach it."""

import warnings
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import DictConfig, OmegaConf

from catalyst_exp.datasets.cache import Dataset
from catalyst_exp.datasets.settings import DatasetSettings, Source
from catalyst_exp.datasets.sources import find_source
from catalyst_exp.errors import require, require_choice
from catalyst_exp.files import digest
from catalyst_exp.pipeline.build import bare_method, build_method, build_problem, foreign_code
from catalyst_exp.problems.linear import canonical_mu
from catalyst_exp.report.panels import X_AXES
from catalyst_exp.results import records
from catalyst_exp.results.archive import Json
from catalyst_exp.results.tickets import Ticket
from catalyst_exp.solvers.base import prepared

_PROBLEM_KEYS = ("loss", "delta", "penalty", "protocol", "evaluation", "masks", "optimum")
_VARIED = ("penalty", "protocol", "evaluation", "masks", "optimum", "method", "restart", "eval_every", "dataset")
_DATA_KEYS = ("rows", "normalize", "dtype", "positive", "n", "p", "conditioning", "seed", "drop")


@dataclass(frozen=True)
class Job:
    overrides: list[str]
    dataset: DatasetSettings
    problem: Json
    method: Json
    variant: Json
    seeds: tuple[int, ...]
    data_dir: Path
    output_dir: Path
    checkpoint_seconds: float
    import_paths: tuple[str, ...]

    @property
    def source(self) -> Source:
        return find_source(self.dataset, self.data_dir)

    @property
    def key(self) -> str:
        """What was asked for. Unlike a run's identity, it is known before the data is read."""
        return digest([asdict(self.dataset), str(self.data_dir), self.problem, self.method, records.NUMERICS])

    @property
    def title(self) -> str:
        problem = "{loss} mu={mu} delta={delta:g}".format(**self.problem)
        changes = (f"{key}={value}" for key, value in self.variant.items())
        return " ".join([self.source.provenance.name, problem, self.method["label"], *changes])

    def describe(self, dataset: Dataset) -> Json:
        facts = {"choice": self.dataset.name, "shape": list(dataset.X.shape), "fingerprint": dataset.fingerprint}
        return dataset.provenance._asdict() | facts

    def problem_id(self, dataset: Dataset) -> str:
        return records.problem_id(self.problem, self.describe(dataset))

    def tickets(self, dataset: Dataset | None) -> list[Ticket]:
        series = records.series_id(self.problem_id(dataset), self.method) if dataset else None
        key, title, epochs = self.key, self.title, self.method["epochs"]
        return [
            Ticket(f"{key}-{s}", title, s, epochs, records.run_id(series, s) if series else None) for s in self.seeds
        ]


def _flatten(section: Any, prefix: str) -> Json:
    if not isinstance(section, dict):
        return {prefix: section}
    return {name: value for key, part in section.items() for name, value in _flatten(part, f"{prefix}.{key}").items()}


def _variant(config: Json, baseline: Json) -> Json:
    """The settings that differ from their defaults, other than those with a column of their own."""
    changed: Json = {}
    for section in _VARIED:
        usual = _flatten(baseline[section], section)
        for key, value in _flatten(config[section], section).items():
            is_silent = key == "method.decay" or key.endswith("_target_")
            is_reading = section == "dataset" and key.removeprefix("dataset.") not in _DATA_KEYS
            if usual.get(key) != value and not is_silent and not is_reading:
                changed[key.removesuffix(".name")] = value
    return changed


def _seeds(value: Any) -> tuple[int, ...]:
    seeds = list(range(value)) if type(value) is int else value
    valid = isinstance(seeds, list) and len(seeds) > 0 and all(type(seed) is int and seed >= 0 for seed in seeds)
    require(valid, "seeds", value, "a count ≥ 1, or a list of whole numbers like [0,3]")
    return tuple(dict.fromkeys(seeds))


def _check(config: Json) -> None:
    require(config["epochs"] >= 1, "epochs", config["epochs"], "a whole number ≥ 1")
    require(config["eval_every"] >= 1, "eval_every", config["eval_every"], "a whole number ≥ 1")
    require(config["checkpoint_seconds"] >= 0, "checkpoint_seconds", config["checkpoint_seconds"], "a number ≥ 0")
    require_choice("optimum", config["optimum"], ("solve", "best_seen"))
    require_choice("protocol.dropout", config["protocol"]["dropout"], ("features", "gradient"))
    require_choice("protocol.x_axis", config["protocol"]["x_axis"], X_AXES)
    require(
        config["method"]["decay"] in ("auto", True, False),
        "method.decay",
        config["method"]["decay"],
        "auto, true or false",
    )
    require_choice("method.averaging", config["method"]["averaging"], ("none", "geometric", "tail"))
    for key in ("data_dir", "output_dir"):
        require(not Path(config[key]).expanduser().is_file(), key, config[key], "a folder, not a file")


def _plain(config: DictConfig) -> Json:
    plain: Any = OmegaConf.to_container(config)
    return dict(plain)


def make_job(composed: DictConfig, baseline: DictConfig, overrides: list[str], import_paths: tuple[str, ...]) -> Job:
    """Check every setting without touching the data. `baseline` has the same groups chosen, and nothing else."""
    config = _plain(composed)
    _check(config)
    variant = _variant(config, _plain(baseline))
    problem: Json = {key: config[key] for key in _PROBLEM_KEYS} | {"mu": canonical_mu(config["mu"])}
    del problem["protocol"]["x_axis"]
    variant.pop("protocol.x_axis", None)
    # Whether a method suits a problem never depends on the rows, so two made-up ones serve.
    stand_in = build_problem(problem, np.eye(2, dtype=np.float32), np.array([1, -1]))

    section, restart = config["method"], config["restart"]
    if section["decay"] == "auto":
        wanted = config["delta"] > 0 and stand_in.mu > 0 and restart["name"] != "halving"
        section["decay"] = wanted and hasattr(bare_method(section), "decay")
    with warnings.catch_warnings(action="ignore"):
        prepared(build_method(section, restart), stand_in)
    method = {"label": f"{section['name']}-d" if section["decay"] else str(section["name"]), "settings": section}
    method |= {"restart": restart, "epochs": config["epochs"], "eval_every": config["eval_every"]}
    for key, settings in (("method", method), ("penalty", problem["penalty"])):
        if code := foreign_code(settings):
            variant[f"{key}.code"] = "+".join(code)
            (method if key == "method" else problem)["code"] = code

    dataset = OmegaConf.to_object(composed.dataset)
    assert isinstance(dataset, DatasetSettings)
    data_dir, output_dir = (Path(config[key]).expanduser().resolve() for key in ("data_dir", "output_dir"))
    find_source(dataset, data_dir)
    seeds, pause = _seeds(config["seeds"]), config["checkpoint_seconds"]
    return Job(overrides, dataset, problem, method, variant, seeds, data_dir, output_dir, pause, import_paths)
