"""From a command line to the list of jobs that it asks for, each checked and each once."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from catalyst_exp.errors import IncompatibleError, SettingError, require
from catalyst_exp.pipeline import schema
from catalyst_exp.pipeline.config.baseline import Baseline
from catalyst_exp.pipeline.config.cells import figure_cells, sweep_cells
from catalyst_exp.pipeline.config.composer import Composer, enter_job, settings_of
from catalyst_exp.pipeline.config.messages import explained
from catalyst_exp.pipeline.config.overrides import (
    Overrides,
    as_lines,
    bare,
    expand,
    is_hydras,
    one_job,
    spell_out_decay,
    typed_lines,
)
from catalyst_exp.pipeline.config.recipe import Recipe, note_task_overrides
from catalyst_exp.pipeline.job import Job
from catalyst_exp.pipeline.resolve import Resolver, typed
from catalyst_exp.pipeline.user_code import allow_imports

log = logging.getLogger(__name__)

BASIC_SWEEPER = "hydra._internal.core_plugins.basic_sweeper.BasicSweeper"
_SECTIONS = ("method", "penalty", "restart", "dataset")  # the groups whose options differ in their keys


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    recipes: dict[str, Recipe]  # of each job's config, by its key
    config: DictConfig  # what Hydra calls the sweep's config
    settings: schema.Config  # of the first job
    figures: list[str]
    uses_launcher: bool
    keeps_order: bool  # whether Hydra alone would have made these jobs, and so has numbered them

    @property
    def output_dir(self) -> Path:
        return self.jobs[0].output_dir


@dataclass
class _Jobs:
    """Cells that differ only in their seeds or their spelling share a job, and one that has no meaning gets none."""

    composer: Composer
    baseline: Baseline
    resolver: Resolver
    is_numbered: bool
    jobs: dict[str, Job] = field(default_factory=dict)
    recipes: dict[str, Recipe] = field(default_factory=dict)
    settings: list[schema.Config] = field(default_factory=list)
    notices: dict[str, None] = field(default_factory=dict)
    skipped: dict[str, None] = field(default_factory=dict)

    def add(self, number: int, cell: Overrides) -> None:
        config = self.composer.compose(cell)
        enter_job(config, number if self.is_numbered else None)
        with explained():
            values = settings_of(config)
        settings = typed(config, values)
        for key in values.keys() - vars(settings).keys():
            self.notices[f"{key} is no setting of ours, so it counts only where ${{{key}}} refers to it"] = None
        own = {key: value for key, value in cell.items() if not is_hydras(key) or key == "hydra.searchpath"}
        command = [*self.composer.place.flags, *as_lines(own)]
        try:
            job = self.resolver.job(settings, self.baseline.settings(config), command)
        except IncompatibleError as error:
            self.skipped[f"method={settings.method['name']}: {error}"] = None
            return
        self.settings.append(settings)
        self.recipes.setdefault(job.key, self.composer.recipe(cell))
        same = self.jobs.get(job.key, job)
        self.jobs[job.key] = replace(same, seeds=tuple(dict.fromkeys(same.seeds + job.seeds)))

    def check(self) -> None:
        if not self.jobs:
            raise IncompatibleError(next(iter(self.skipped), "the experiment has no run with these settings"))
        for key in ("output_dir", "best", "dry_run"):
            values = sorted({str(getattr(settings, key)) for settings in self.settings})
            require(len(values) == 1, key, ",".join(values), "one value for a whole sweep")
        if (best := self.settings[0].best) is not None:
            tried = {str(job.method.dotted.get(best)) for job in self.jobs.values()}
            require(len(tried) > 1, "best", best, "a method's key that is swept, as in -m method.step_scale=1,3,10")
        for line in (*self.notices, *(f"skipping {reason}" for reason in self.skipped)):
            log.info("%s", line)


def _head(composer: Composer, given: Overrides) -> DictConfig:
    """The config that says how to sweep. A section's keys are left for the jobs, whose groups may differ from its."""
    config = composer.compose({key: value for key, value in given.items() if is_hydras(key) or "." not in key})
    with explained():
        sweeper = config.hydra.sweeper._target_
    require(sweeper == BASIC_SWEEPER, "hydra/sweeper", sweeper, "basic; best=KEY picks among its runs")
    return config


def _asks_for_launcher(given: Overrides, config: DictConfig, baseline: Baseline) -> bool:
    is_named = any(bare(key).startswith(("hydra/launcher", "hydra.launcher")) for key in given)
    return is_named or _launcher(config) != _launcher(baseline.config)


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

    def cells(self, composer: Composer, baseline: Baseline, is_sweep: bool) -> Iterator[Overrides]:
        if self.figures:
            return figure_cells(self.given, self.head, baseline.config)
        if is_sweep:
            return sweep_cells(self.given, self.head, composer.loader)
        if self.head.hydra.sweeper.params:
            log.warning("hydra.sweeper.params lists a sweep, but without -m this is a single job")
        return iter([self.given])


def _requests(composer: Composer, arguments: Sequence[str], multirun: bool) -> tuple[list[_Request], bool]:
    """And whether they are a sweep, which a config may ask for too."""
    combinations = [spell_out_decay(overrides) for overrides in expand(arguments, composer.loader)]
    is_sweep = multirun or _head(composer, combinations[0]).hydra.mode == RunMode.MULTIRUN
    if not is_sweep:
        combinations = [one_job(arguments, composer.loader)]
    requests = [_Request(given, _head(composer, given)) for given in combinations]
    if any(_launcher(request.head) != _launcher(requests[0].head) for request in requests):
        raise SettingError("the experiments of this sweep choose different launchers: run them one at a time")
    return requests, is_sweep


def _without_inapplicable_keys(cells: list[Overrides], composer: Composer) -> list[Overrides]:
    """A key that only some of the swept options have applies to those. One that none has is kept, to be refused."""
    keys = dict.fromkeys(key for cell in cells for key in cell if key.partition(".")[0] in _SECTIONS and "." in key)
    for key in keys:
        having = [cell for cell in cells if key in cell]
        lacking = [cell for cell in having if composer.lacks(cell, key)]
        if 0 < len(lacking) < len(having):
            group = key.partition(".")[0]
            options = dict.fromkeys(str(cell.get(group)) for cell in lacking)
            log.info("%s is no setting of %s=%s, which runs without it", key, group, ",".join(options))
            cells = [{k: value for k, value in cell.items() if k != key} if cell in lacking else cell for cell in cells]
    return cells


def make_plan(composer: Composer, arguments: Sequence[str], *, multirun: bool) -> Plan:
    import_paths = (Path.cwd(), *composer.place.own_folders)
    allow_imports(import_paths)
    requests, is_sweep = _requests(composer, arguments, multirun)
    first, baseline = requests[0], Baseline(composer, requests[0].head)
    with explained():
        figures = list(dict.fromkeys(name for request in requests for name in request.figures))
        cells = [cell for request in requests for cell in request.cells(composer, baseline, is_sweep)]
    cells = _without_inapplicable_keys(cells, composer)
    distinct = {frozenset(cell.items()): cell for cell in cells}.values()
    uses_launcher = is_sweep or bool(figures) or _asks_for_launcher(first.given, first.head, baseline)

    made = _Jobs(composer, baseline, Resolver(import_paths), uses_launcher)
    for number, cell in enumerate(distinct):
        made.add(number, cell)
    made.check()

    config = next(iter(made.recipes.values())).cook()
    config.hydra.mode = RunMode.MULTIRUN if uses_launcher else RunMode.RUN
    if is_sweep:
        note_task_overrides(config, [line for line in typed_lines(arguments) if not is_hydras(line)])
    keeps_order = first.names_methods and not figures
    return Plan(list(made.jobs.values()), made.recipes, config, made.settings[0], figures, uses_launcher, keeps_order)
