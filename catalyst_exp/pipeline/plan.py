"""From a command line to the list of jobs that it asks for, each checked and each once."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

from omegaconf import DictConfig

from catalyst_exp.errors import IncompatibleError, SettingError, require, require_choice
from catalyst_exp.pipeline.compose import Overrides, as_arguments, compose, expand, spell_out_decay
from catalyst_exp.pipeline.job import Job, make_job
from catalyst_exp.problems.linear import canonical_mu
from catalyst_exp.report.layout import FIGURES, METHODS

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    figures: list[str]
    config: DictConfig  # of the first combination, with Hydra's own section
    uses_launcher: bool


def _figure_cells(given: Overrides, config: DictConfig) -> Iterator[Overrides]:
    """The figures' runs. A given dataset replaces theirs; a given loss, μ, δ or method picks among them."""
    chosen = {
        "loss": config.loss,
        "mu": canonical_mu(config.mu),
        "delta": f"{config.delta:g}",
        "method": given.get("method"),
    }
    for name in config.figures:
        require_choice("figures", name, FIGURES)
        for dataset in FIGURES[name].datasets:
            for row in FIGURES[name].rows:
                for curve in row.curves:
                    cell: Overrides = {
                        "loss": row.loss,
                        "mu": row.mu,
                        "delta": f"{row.delta:g}",
                        "method": curve.method,
                    }
                    if all(chosen[key] == value for key, value in cell.items() if key in given):
                        averaging: Overrides = (
                            {} if curve.averaging == "none" else {"method.averaging": curve.averaging}
                        )
                        yield {"dataset": dataset} | averaging | given | cell


def _cells(given: Overrides, config: DictConfig, sweep: bool) -> Iterator[Overrides]:
    if config.figures:
        yield from _figure_cells(given, config)
        return
    params = config.hydra.sweeper.params or {}
    for cell in expand(f"{key}={values}" for key, values in params.items() if sweep):
        overrides = cell | given
        if sweep and "method" not in overrides and config.hydra.runtime.choices.method == METHODS[0]:
            yield from (overrides | {"method": method} for method in METHODS)
        else:
            yield spell_out_decay(overrides)


def _jobs(cells: Iterable[Overrides], import_paths: tuple[str, ...]) -> list[Job]:
    """One job for each cell that has a meaning. Cells that differ only in their seeds or spelling share one."""
    jobs: dict[str, Job] = {}
    skipped: dict[str, None] = {}
    baseline = cache(lambda *groups: compose(dict(groups)))
    for cell in {tuple(sorted(as_arguments(cell))): cell for cell in cells}.values():
        config = compose(cell)
        groups = {key: value for key, value in cell.items() if key in ("dataset", "method", "hydra.searchpath")}
        overrides = {key: value for key, value in cell.items() if not key.lstrip("+~").startswith("hydra")}
        if config.figures:
            overrides.pop("experiment", None)  # the cell says all that it did
        elif "experiment" in cell:
            groups |= {"dataset": config.dataset.name, "method": config.method.name}
        try:
            job = make_job(config, baseline(*groups.items()), as_arguments(overrides), import_paths)
        except IncompatibleError as error:
            skipped[f"method={config.method.name}: {error}"] = None
            continue
        same = jobs.get(job.key, job)
        jobs[job.key] = replace(same, seeds=tuple(dict.fromkeys(same.seeds + job.seeds)))
    if not jobs:
        raise IncompatibleError(next(iter(skipped), "the experiment has no run with these settings"))
    for reason in skipped:
        log.info("skipping %s", reason)
    return list(jobs.values())


def make_plan(arguments: Sequence[str], *, sweep: bool, import_paths: tuple[str, ...]) -> Plan:
    combinations = [spell_out_decay(overrides) for overrides in expand(arguments)]
    if len(combinations) > 1 and not sweep:
        raise SettingError("a list of values is a sweep: add -m")
    # A method's settings are left for later, to be checked on each swept method and not on the default one.
    configs = [
        compose({k: v for k, v in given.items() if not k.startswith("method.")}, with_hydra=True)
        for given in combinations
    ]
    folders = {str(config.output_dir) for config in configs}
    require(len(folders) == 1, "output_dir", ",".join(sorted(folders)), "one folder for a whole sweep")
    cells = (cell for given, config in zip(combinations, configs, strict=True) for cell in _cells(given, config, sweep))
    figures = list(dict.fromkeys(name for config in configs for name in config.figures))
    uses_launcher = sweep or bool(figures) or "hydra/launcher" in combinations[0]
    return Plan(_jobs(cells, import_paths), figures, configs[0], uses_launcher)
