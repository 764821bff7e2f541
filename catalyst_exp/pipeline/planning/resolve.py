"""From a composed config to a job, checking every setting without touching the data."""

import inspect
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from omegaconf import DictConfig, OmegaConf

from catalyst_exp.acceleration.framework import Accelerated
from catalyst_exp.datasets.settings import DatasetSettings
from catalyst_exp.datasets.sources import find_source
from catalyst_exp.drawing.replicates import FACTS
from catalyst_exp.errors import SettingError, require, require_choice, require_count
from catalyst_exp.files import digest
from catalyst_exp.pipeline.config import schema
from catalyst_exp.pipeline.config.overrides import MOST_SEEDS, require_within
from catalyst_exp.pipeline.jobs.build import base_method, building, wrap_method
from catalyst_exp.pipeline.jobs.build_problem import L1_TARGET, find_loss, placeholder_problem, trial_problem
from catalyst_exp.pipeline.jobs.job import Job
from catalyst_exp.pipeline.jobs.user_code import UserFile, files_behind, load, loading, targets_in
from catalyst_exp.pipeline.planning.variant import as_written, changed_settings, without_defaults
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.inputs import canonical_mu
from catalyst_exp.problems.metrics import BUILT_IN, Score
from catalyst_exp.results.headers import MethodSettings, ProblemSettings, Protocol, Section, from_json, to_json
from catalyst_exp.results.records import NUMERICS, X_AXES, MetricSources
from catalyst_exp.results.table import COLUMNS, FURTHER
from catalyst_exp.solvers.base import Method, layers, prepared
from catalyst_exp.solvers.ista import ISTA

# A metric becomes a column, beside these.
_TAKEN = {
    *(*COLUMNS, *FURTHER, *Score._fields, *FACTS, *(key.name for key in fields(schema.Config))),
    *("run", "source", "ran", "packed", "data_version", "diverged", "scale", "over_limit", "gap_mean", "gap_std"),
}
Spelling = Callable[[Mapping[str, object]], Section]
# These never reach a class, since a user's own may inherit the key from our YAML files and not take it.
_UNSET = (
    *(("step_scale", None), ("batch", None), ("shuffle", None), ("horizon", None)),
    *(("anchor", "sampled"), ("sampling", "uniform"), ("keep_table", False)),
)
_USUAL_WEIGHT = 1e-4  # of penalty/l1.yaml, which a fraction overrides


def _takes_problem_and_x(function: object) -> bool:
    try:
        return callable(function) and bool(inspect.signature(function).bind(None, None))
    except TypeError:
        return False
    except ValueError:  # a compiled function need not have a signature
        return True


def plan_metrics(targets: Sequence[str]) -> tuple[MetricSources, list[UserFile]]:
    """The metrics' sources, and the user's files behind them."""
    sources, files = MetricSources(), list[UserFile]()
    for target in dict.fromkeys(targets):
        name = target.rpartition(".")[2]
        require(target in BUILT_IN or "." in target, "metrics", target, "nonzeros, or your_module.your_function")
        require(name not in _TAKEN | sources.keys(), "metrics", target, f"another name, as there is a column {name}")
        with loading("metrics", target):
            own = files_behind(target)
        if target not in BUILT_IN:
            require(_takes_problem_and_x(load("metrics", target)), "metrics", target, "a function of (problem, x)")
        sources[name] = " ".join([target, *(file.checksum for file in own)])
        files += own
    return sources, files


def _refuse_unknown(section: str, values: Mapping[str, object], known: Mapping[str, object]) -> None:
    for key in values.keys() - known.keys():
        raise SettingError(f"{section}.{key} is not a setting: use one of {', '.join(known)}")


def typed(config: DictConfig, settings: dict[str, Any]) -> schema.Config:
    """`settings` as the schema's classes. Hydra lets a key be deleted, and a primary config go without the schema."""
    kind = OmegaConf.get_type(config, "dataset") if "dataset" in config else None
    kind = kind if kind and issubclass(kind, DatasetSettings) else DatasetSettings
    try:
        checked = msgspec.convert(settings, schema.Config)
        checked.dataset = msgspec.convert(settings["dataset"], kind)
    except msgspec.ValidationError as error:
        if missing := re.search(r"missing required field `(\w+)`(?: - at `\$\.(.*)`)?", str(error)):
            key = ".".join(filter(None, (missing[2], missing[1])))
            raise SettingError(f"{key} is missing from the config, but a run needs it") from None
        raise SettingError(f"the config does not fit its schema: {str(error).replace('$.', '')}") from None
    _refuse_unknown("dataset", settings["dataset"], vars(checked.dataset))
    _refuse_unknown("protocol", settings["protocol"], vars(checked.protocol))
    _refuse_unknown("protocol.schedule", settings["protocol"]["schedule"], vars(checked.protocol.schedule))
    return checked


def _seeds(value: object) -> tuple[int, ...]:
    if type(value) is int:
        require_within(value, MOST_SEEDS, "seeds")
    seeds = list(range(value)) if type(value) is int else value if isinstance(value, list) else []
    valid = len(seeds) > 0 and all(type(seed) is int and seed >= 0 for seed in seeds)
    require(valid, "seeds", value, "a count ≥ 1, or a list of whole numbers like [0,3]")
    return tuple(dict.fromkeys(seeds))


def _folder(key: str, value: str) -> Path:
    folder = Path(value).expanduser().resolve()
    require(not folder.is_file(), key, value, "a folder, not a file")
    return folder


def _method_section(values: Mapping[str, object]) -> Section:
    """The method's section. Catalyst's `shuffle` moves inside, so that one sweep serves miso and cat-miso."""
    section = {
        key: value for key, value in (schema.METHOD_DEFAULTS | dict(values)).items() if (key, value) not in _UNSET
    }
    if isinstance(inner := section.get("inner"), Mapping):
        moved = {"shuffle": section.pop("shuffle")} if "shuffle" in section and "shuffle" in inner else {}
        section["inner"] = {key: value for key, value in inner.items() if (key, value) != ("step_scale", None)} | moved
    return Section(section)


def _penalty_section(values: Mapping[str, object]) -> Section:
    """The penalty's section. Of ℓ1's weight and fraction, it keeps only the key that counts."""
    section = dict(values)
    if section.get("_target_") != L1_TARGET:
        return Section(section)
    if (fraction := section.pop("fraction", None)) is None:
        return Section(section)
    is_share = isinstance(fraction, int | float) and not isinstance(fraction, bool) and 0 < fraction < math.inf
    require(is_share, "penalty.fraction", fraction, "a number > 0, such as 0.01, or null")
    weight = section.pop("weight", None)
    require(weight in (None, _USUAL_WEIGHT), "penalty.weight", weight, "either it or penalty.fraction, not both")
    return Section(section | {"fraction": float(str(fraction))})


def _check(config: schema.Config, method: Section) -> None:
    require_count("epochs", config.epochs)
    require_count("eval_every", config.eval_every)
    require(config.checkpoint_seconds >= 0, "checkpoint_seconds", config.checkpoint_seconds, "a number ≥ 0")
    require_choice("optimum", config.optimum, ("solve", "best_seen"))
    if config.stop_gap is not None:
        require(0 < config.stop_gap < math.inf, "stop_gap", config.stop_gap, "a number > 0, or null")
        require(config.optimum == "solve", "stop_gap", config.stop_gap, "it with optimum=solve, as a gap needs F*")
    require_choice("best_by", config.best_by, X_AXES)
    require_choice("protocol.dropout", config.protocol.dropout, ("features", "gradient"))
    require_choice("protocol.x_axis", config.protocol.x_axis, X_AXES)
    require(np.ndim(config.protocol.kappa) == 0, "protocol.kappa", config.protocol.kappa, "auto, a number or a rule")
    require(method["decay"] in ("auto", True, False), "method.decay", method["decay"], "auto, true or false")
    require_choice("method.averaging", method["averaging"], ("none", "geometric", "tail"))
    require("name" in method, "method.name", None, "the name that results should carry")


def _checksums(files: Sequence[UserFile]) -> tuple[str, ...]:
    return tuple(file.checksum for file in files)


def _problem(config: schema.Config, spell: Spelling, files: Sequence[UserFile]) -> ProblemSettings:
    protocol = {key: value for key, value in asdict(config.protocol).items() if key != "x_axis"}
    return ProblemSettings(
        loss=config.loss,
        mu=canonical_mu(config.mu),
        delta=config.delta,
        penalty=spell(_penalty_section(config.penalty)),
        protocol=from_json(protocol, Protocol),
        evaluation=config.evaluation,
        masks=config.masks,
        optimum=config.optimum,
        code=_checksums(files),
        huber_threshold=config.huber_threshold if config.loss == "huber" else None,
        intercept=config.intercept,
        builder=spell(config.problem) if Section(config.problem).target else None,
    )


def _revision(method: Method) -> int:
    """The revision of a method's runs. It is 1 for mini-batches of SGD, SVRG, SAGA or a user's, changed in 1.5.0."""
    every = layers(method)
    schedules = (getattr(layer, "schedule", layer) for layer in every)
    grows_batches = any(getattr(schedule, "by", None) == "batch" for schedule in schedules)
    has_batches = grows_batches or any(layer.batch > 1 for layer in every)
    return int(has_batches and not isinstance(every[-1], Accelerated | ISTA))


def _method(
    config: schema.Config, section: Section, spell: Spelling, files: Sequence[UserFile], revision: int
) -> MethodSettings:
    label = f"{section.name}-d" if section["decay"] else section.name
    restart = spell(config.restart)
    return MethodSettings(
        label,
        spell(section),
        restart,
        config.epochs,
        config.eval_every,
        _checksums(files),
        config.passes,
        config.stop_gap,
        revision,
    )


def _load(key: str, section: Section) -> tuple[UserFile, ...]:
    """Find every class that a section names, and the files of those that are the user's."""
    with building(key, section):
        files = files_behind(*targets_in(section))
        without_defaults(section)
    return files


def _needs_large_table(method: Method, example: Problem) -> bool:
    """Whether the method's state is as large as the data. It refuses a method that cannot run on the example."""
    with warnings.catch_warnings(action="ignore"):
        example = method.as_sampled(example)
        return prepared(method, example).needs_large_table(example)


class Resolver:
    """Makes the jobs of one command, building each distinct method once."""

    def __init__(self, import_paths: tuple[Path, ...]) -> None:
        self._import_paths = import_paths
        self._methods: dict[str, Method] = {}
        self._real: dict[str, Problem | None] = {}

    def _on_real_data(self, problem: ProblemSettings, dataset: DatasetSettings, data_dir: Path) -> Problem | None:
        """The problem on its data. Only the last is kept, as it may be large, and its jobs mostly come together."""
        if (key := repr((problem, dataset, data_dir))) not in self._real:
            self._real = {key: trial_problem(problem, dataset, data_dir)}
        return self._real[key]

    def _wrapped(self, problem: ProblemSettings, section: Section, restart: Section) -> tuple[Section, Method]:
        """The method's section with `decay` settled, and the method."""
        if (name := repr(section)) not in self._methods:
            self._methods[name] = base_method(section)
        method = self._methods[name]
        if section["decay"] == "auto":
            is_wanted = problem.delta > 0 and problem.mu != "0" and restart.name != "halving"
            section = section.having(
                decay=is_wanted and method.stalls_under_noise() and method.with_decay() is not None
            )
        return section, wrap_method(method, section, restart)

    def job(self, config: schema.Config, defaults: Mapping[str, Any], command: Sequence[str]) -> Job:
        section, restart = _method_section(config.method), Section(config.restart)
        _check(config, section)
        files = {key: _load(key, Section(getattr(config, key))) for key in ("penalty", "problem")}
        with loading("loss", config.loss):
            files["loss"] = files_behind(config.loss)
        problem_files = [file for found in files.values() for file in found]
        method_files = _load("method", section) + _load("restart", restart)
        metrics, metric_files = plan_metrics(config.metrics)
        loss = find_loss(config.loss, config.huber_threshold)
        problem = _problem(config, without_defaults, problem_files)
        data_dir = _folder("data_dir", config.data_dir)
        name = find_source(config.dataset, data_dir).provenance.name
        dataset = config.dataset.anchored().for_loss(loss)
        example = placeholder_problem(problem) or self._on_real_data(problem, dataset, data_dir)
        section, built = self._wrapped(problem, section, restart)
        needs_large_table = example is not None and _needs_large_table(built, example)
        method = _method(config, section, without_defaults, method_files, _revision(built))

        usual = dict(defaults) | {"method": without_defaults(_method_section(defaults["method"]))}
        code = {
            f"{key}.code": "+".join(_checksums(found))
            for key, found in ({"method": method_files} | files).items()
            if found
        }
        variant = changed_settings(config.dataset.anchored(), problem, method, usual) | code
        return Job(
            key=digest([dataset.changed, dataset.name, str(data_dir), to_json(problem), to_json(method), NUMERICS]),
            title=" ".join([name, problem.title, method.label, *(f"{key}={value}" for key, value in variant.items())]),
            command=tuple(command),
            dataset=dataset,
            problem=problem,
            method=method,
            as_written=(
                _problem(config, as_written, problem_files),
                _method(config, section, as_written, method_files, method.revision),
            ),
            variant=variant,
            seeds=_seeds(config.seeds),
            needs_large_table=needs_large_table,
            data_dir=data_dir,
            output_dir=_folder("output_dir", config.output_dir),
            checkpoint_seconds=config.checkpoint_seconds,
            keep_states=config.keep_states,
            wants_noise_limit=config.noise_limit and (problem.delta > 0 or problem.builder is not None),
            import_paths=self._import_paths,
            user_files=(*problem_files, *method_files, *metric_files),
            metrics=metrics,
        )
