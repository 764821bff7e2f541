"""From a command line to the list of jobs that it asks for, each checked and each once."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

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


def make_plan(arguments: Sequence[str], *, sweep: bool, import_paths: tuple[str, ...]) -> Plan:
    combinations = [spell_out_decay(overrides) for overrides in expand(arguments)]
    if len(combinations) > 1 and not sweep:
        raise SettingError("a list of values is a sweep: add -m")
    # Without a method named, its settings are checked on each swept method, not on the default one.
    configs = [
        compose({k: v for k, v in given.items() if not k.startswith("method.")}, with_hydra=True)
        for given in combinations
    ]
    folders = {str(config.output_dir) for config in configs}
    require(len(folders) == 1, "output_dir", ",".join(sorted(folders)), "one folder for a whole sweep")
    cells = [cell for given, config in zip(combinations, configs, strict=True) for cell in _cells(given, config, sweep)]

    jobs: dict[str, Job] = {}
    baselines: dict[tuple[str, ...], DictConfig] = {}
    skipped: dict[str, None] = {}
    for cell in {tuple(sorted(as_arguments(cell))): cell for cell in cells}.values():
        config = compose(cell)
        groups = {key: value for key, value in cell.items() if key in ("dataset", "method", "hydra.searchpath")}
        if "experiment" in cell and not config.figures:
            groups |= {"dataset": config.dataset.name, "method": config.method.name}
        if (key := tuple(as_arguments(groups))) not in baselines:
            baselines[key] = compose(groups)
        ours = {
            k: v
            for k, v in cell.items()
            if not k.lstrip("+~").startswith("hydra") and (k != "experiment" or not config.figures)
        }
        try:
            job = make_job(config, baselines[key], as_arguments(ours), import_paths)
        except IncompatibleError as error:
            skipped[f"method={config.method.name}: {error}"] = None
            continue
        same = jobs.get(job.key, job)
        jobs[job.key] = replace(same, seeds=tuple(dict.fromkeys(same.seeds + job.seeds)))
    if not jobs:
        raise IncompatibleError(next(iter(skipped), "the experiment has no run with these settings"))
    for reason in skipped:
        log.info("skipping %s", reason)
    figures = list(dict.fromkeys(name for config in configs for name in config.figures))
    return Plan(list(jobs.values()), figures, configs[0], sweep or bool(figures) or "hydra/launcher" in combinations[0])
