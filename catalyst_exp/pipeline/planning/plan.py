"""From a command line to the list of jobs that it asks for, each checked and each once."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from catalyst_exp.errors import IncompatibleError, SettingError, require
from catalyst_exp.pipeline.config import schema
from catalyst_exp.pipeline.config.combinations import (
    Scope,
    implied_by_budget,
    sweep_combinations,
    without_inapplicable_keys,
)
from catalyst_exp.pipeline.config.composer import Composer, Defaults, enter_job, settings_of
from catalyst_exp.pipeline.config.internals import BasicSweeper
from catalyst_exp.pipeline.config.messages import explained
from catalyst_exp.pipeline.config.overrides import (
    MOST_JOBS,
    MOST_RUNS,
    Overrides,
    as_lines,
    bare,
    expand,
    is_hydras,
    one_job,
    require_within,
    spell_out_decay,
    typed_lines,
)
from catalyst_exp.pipeline.config.partial import PartialConfig, note_task_overrides
from catalyst_exp.pipeline.jobs.job import Job
from catalyst_exp.pipeline.jobs.user_code import allow_imports
from catalyst_exp.pipeline.planning.resolve import Resolver, typed
from catalyst_exp.pipeline.planning.variant import with_files_told_apart
from catalyst_exp.report.tuning import Standing
from catalyst_exp.study.comparison import TUNING_SEED, Axis, points

log = logging.getLogger(__name__)

BASIC_SWEEPER = f"{BasicSweeper.__module__}.{BasicSweeper.__name__}"


@dataclass
class GridSearch:
    """The search for one method's best settings on one problem. One that the command line gives is not searched."""

    untuned: Overrides
    grid: tuple[Axis, ...]

    def __post_init__(self) -> None:
        self.grid = tuple(axis for axis in self.grid if axis.key not in map(bare, self.untuned))

    def _trial(self, point: dict[str, str]) -> Overrides:
        return {**self.untuned, **point, "seeds": f"[{TUNING_SEED}]"}

    def trials(self) -> list[Overrides]:
        return [self._trial(point) for point in ({}, *points(self.grid))]

    def next_round(self, standing_of: Callable[[Overrides], Standing | None]) -> list[Overrides]:
        """The trials of a wider grid if the best lies at an edge, and otherwise the best on the reported seeds."""
        found = [(standing_of(self._trial(point)), point) for point in points(self.grid)]
        ranked = [(standing, point) for standing, point in found if standing]
        if not ranked:  # the method refuses the problem
            return []
        standing, best = min(ranked, key=lambda pair: pair[0])
        if (wider := tuple(axis.around(best[axis.key]) for axis in self.grid)) != self.grid:
            self.grid = wider
            return self.trials()
        untuned = standing_of(self._trial({}))
        return [] if untuned and untuned <= standing else [{**self.untuned, **best}]


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    partial_configs: dict[str, PartialConfig]  # of each job's config, by its key
    config: DictConfig  # what Hydra calls the sweep's config
    settings: schema.Config  # of the first job
    figures: list[str]
    uses_launcher: bool
    keeps_order: bool  # whether Hydra alone would have made these jobs, and so has numbered them
    searches: list[GridSearch]
    maker: "_Jobs"

    @property
    def output_dir(self) -> Path:
        return self.jobs[0].output_dir

    def next_round(self, standings: Mapping[str, Standing]) -> "Plan | None":
        """The plan with the runs that its searches ask for next, given each trial's result. None if all have ended."""

        def standing_of(combination: Overrides) -> Standing | None:
            return standings.get(self.maker.keys[frozenset(combination.items())] or "")

        if not self.maker.add_new(one for search in self.searches for one in search.next_round(standing_of)):
            return None
        return replace(self, jobs=with_files_told_apart(list(self.maker.jobs.values())))


@dataclass
class _Jobs:
    """A sweep's jobs. Cells that differ only in seeds or spelling share one, and a cell with no meaning gets none."""

    composer: Composer
    defaults: Defaults
    resolver: Resolver
    is_numbered: bool
    jobs: dict[str, Job] = field(default_factory=dict)
    partial_configs: dict[str, PartialConfig] = field(default_factory=dict)
    settings: list[schema.Config] = field(default_factory=list)
    notices: dict[str, None] = field(default_factory=dict)
    given: set[str] = field(default_factory=set)  # the keys on the command line
    skipped: dict[str, None] = field(default_factory=dict)
    keys: dict[frozenset[tuple[str, str | None]], str | None] = field(default_factory=dict)  # of each cell's job

    def _compose(self, number: int, combination: Overrides) -> tuple[DictConfig, dict[str, Any]]:
        config = self.composer.compose(combination)
        enter_job(config, number if self.is_numbered else None)
        with explained():
            return config, settings_of(config)

    def _add(self, number: int, combination: Overrides) -> str | None:
        config, values = self._compose(number, combination)
        settings = typed(config, values)
        if implied := implied_by_budget(settings, combination, self.defaults.settings(config)):
            config, values = self._compose(number, combination | implied)
            settings = typed(config, values)
        for key in values.keys() - vars(settings).keys():
            self.notices[f"{key} is no setting of ours, so it counts only where ${{{key}}} refers to it"] = None
        own = {key: value for key, value in combination.items() if not is_hydras(key) or key == "hydra.searchpath"}
        # Among the runs of one job there is nothing to choose, whether the command line or a config asks for it.
        if settings.best is not None and own.pop("best", None) is None:
            own["best"] = "null"
        self.given.update(map(bare, combination))
        command = [*self.composer.location.flags, *as_lines(own)]
        try:
            job = self.resolver.job(settings, self.defaults.settings(config), command)
        except IncompatibleError as error:
            self.skipped[f"method={settings.method['name']}: {error}"] = None
            return None
        self.settings.append(settings)
        self.partial_configs.setdefault(job.key, self.composer.partial_config(combination | implied))
        same = self.jobs.get(job.key, job)
        self.jobs[job.key] = replace(same, seeds=tuple(dict.fromkeys(same.seeds + job.seeds)))
        return job.key

    def add_new(self, combinations: Iterable[Overrides]) -> int:
        """Add the combinations that are new, and return how many those are."""
        cells = {frozenset(combination.items()): combination for combination in combinations}
        new = {cell: combination for cell, combination in cells.items() if cell not in self.keys}
        for cell, combination in new.items():
            self.keys[cell] = self._add(len(self.keys), combination)
            if len(self.keys) == 1:  # by the first job's seeds, since to compose them all may take minutes
                require_within(len(new) * sum(len(job.seeds) for job in self.jobs.values()), MOST_RUNS, "runs")
        return len(new)

    def check(self) -> None:
        if not self.jobs:
            raise IncompatibleError(next(iter(self.skipped), "the experiment has no run with these settings"))
        for key in ("output_dir", "best", "best_by", "metrics", "with_study", "dry_run"):
            values = sorted({str(getattr(settings, key)) for settings in self.settings})
            require(len(values) == 1, key, ",".join(values), "one value for a whole sweep")
        for best in self.settings[0].best_keys:
            tried = {str(job.method.dotted.get(best)) for job in self.jobs.values()}
            is_stored_command = best in self.given and len(self.jobs) == 1  # of an earlier release, which kept `best`
            require(
                len(tried) > 1 or is_stored_command,
                "best",
                best,
                "a method's key that is swept, as in -m method.step_scale=1,3,10",
            )
        for line in (*self.notices, *(f"skipping {reason}" for reason in self.skipped)):
            log.info("%s", line)


def _head(composer: Composer, given: Overrides) -> DictConfig:
    """The config that says how to sweep. A section's keys are left for the jobs, whose groups may differ from its."""
    config = composer.compose({key: value for key, value in given.items() if is_hydras(key) or "." not in key})
    with explained():
        sweeper = config.hydra.sweeper._target_
    require(sweeper == BASIC_SWEEPER, "hydra/sweeper", sweeper, "basic; best=KEY picks among its runs")
    return config


def _asks_for_launcher(given: Overrides, config: DictConfig, defaults: Defaults) -> bool:
    is_named = any(bare(key).startswith(("hydra/launcher", "hydra.launcher")) for key in given)
    return is_named or _launcher(config) != _launcher(defaults.config)


def _launcher(config: DictConfig) -> object:
    return OmegaConf.to_container(config.hydra.launcher) if config.hydra.get("launcher") else None


@dataclass(frozen=True)
class _Request:
    """One combination of the command line, and the config that says how to sweep it."""

    given: Overrides
    head: DictConfig

    @property
    def figures(self) -> list[str]:
        return list(self.head.get("figures", ()))

    @property
    def names_methods(self) -> bool:
        return "method" in self.given or "method" in (self.head.hydra.sweeper.params or {})

    def scope(self, defaults: Defaults) -> Scope:
        return Scope(self.given, self.head, defaults.config)

    def combinations(self, composer: Composer, defaults: Defaults, is_sweep: bool) -> Iterator[Overrides]:
        if self.figures:
            return self.scope(defaults).of_figures()
        if is_sweep:
            return sweep_combinations(self.given, self.head, composer.loader)
        if self.head.hydra.sweeper.params:
            log.warning("hydra.sweeper.params lists a sweep, but without -m this is a single job")
        return iter([self.given])


def _requests(composer: Composer, arguments: Sequence[str], multirun: bool) -> tuple[list[_Request], bool]:
    """The command's requests, and whether they are a sweep, which a config may ask for too."""
    combinations = [spell_out_decay(overrides) for overrides in expand(arguments, composer.loader)]
    first = _Request(combinations[0], _head(composer, combinations[0]))
    is_sweep = multirun or first.head.hydra.mode == RunMode.MULTIRUN
    if not is_sweep:
        combinations = [one_job(arguments, composer.loader)]
    requests = [first if given == first.given else _Request(given, _head(composer, given)) for given in combinations]
    if any(_launcher(request.head) != _launcher(requests[0].head) for request in requests):
        raise SettingError("the experiments of this sweep choose different launchers: run them one at a time")
    return requests, is_sweep


def make_plan(composer: Composer, arguments: Sequence[str], *, multirun: bool) -> Plan:
    import_paths = (Path.cwd(), *composer.location.own_folders)
    allow_imports(import_paths)
    requests, is_sweep = _requests(composer, arguments, multirun)
    first, defaults = requests[0], Defaults(composer, requests[0].head)
    with explained():
        figures = list(dict.fromkeys(name for request in requests for name in request.figures))
        combinations = [
            combination for request in requests for combination in request.combinations(composer, defaults, is_sweep)
        ]
        cells = [cell for request in requests if request.figures for cell in request.scope(defaults).of_comparison()]
    require_within(len(combinations), MOST_JOBS, "jobs")
    trimmed = without_inapplicable_keys([*combinations, *(untuned for untuned, _ in cells)], composer)
    searches = [GridSearch(one, grid) for one, (_, grid) in zip(trimmed[len(combinations) :], cells, strict=True)]
    uses_launcher = is_sweep or bool(figures) or _asks_for_launcher(first.given, first.head, defaults)

    made = _Jobs(composer, defaults, Resolver(import_paths), uses_launcher)
    made.add_new([*trimmed, *(trial for search in searches for trial in search.trials())])
    made.check()

    config = next(iter(made.partial_configs.values())).complete()
    config.hydra.mode = RunMode.MULTIRUN if uses_launcher else RunMode.RUN
    if is_sweep:
        note_task_overrides(config, [line for line in typed_lines(arguments) if not is_hydras(line)])
    keeps_order = first.names_methods and not figures
    jobs = with_files_told_apart(list(made.jobs.values()))
    return Plan(
        jobs, made.partial_configs, config, made.settings[0], figures, uses_launcher, keeps_order, searches, made
    )
