"""What one combination of the command line stands for: the runs of some figures, an experiment's sweep, or itself."""

import itertools
import logging
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from hydra.core.config_loader import ConfigLoader
from omegaconf import DictConfig

from catalyst_exp.errors import require_choice
from catalyst_exp.pipeline.config import schema
from catalyst_exp.pipeline.config.composer import Composer
from catalyst_exp.pipeline.config.overrides import Overrides, bare, expand, spell_out_decay
from catalyst_exp.problems.inputs import canonical_mu
from catalyst_exp.solvers.driver import epochs_for
from catalyst_exp.study import comparison
from catalyst_exp.study.experiments import FIGURES, METHODS

log = logging.getLogger(__name__)

_SECTIONS = ("method.", "problem.", "penalty.", "restart.", "dataset.")  # the groups whose options differ in their keys


def _choices(config: DictConfig) -> Overrides:
    """The five settings that a figure's runs differ in, as a figure spells them."""
    groups = config.hydra.runtime.choices
    problem = {"loss": config.loss, "mu": canonical_mu(config.mu), "delta": f"{config.delta:g}"}
    return {"dataset": groups.get("dataset"), **problem, "method": groups.get("method")}


class Scope:
    """What a command line makes of an experiment's runs.

    A dataset that was chosen replaces the experiment's own. A loss, μ, δ or method picks among its runs.
    """

    def __init__(self, given: Overrides, config: DictConfig, usual: DictConfig) -> None:
        named, defaults = set(map(bare, given)), _choices(usual)
        self._chosen = {key: value for key, value in _choices(config).items() if key in named or value != defaults[key]}
        self._dataset = self._chosen.pop("dataset", None)
        self._others = {key: value for key, value in given.items() if bare(key) not in defaults}
        self._figures = list(config.get("figures", ()))

    def _datasets(self, own: Iterable[str]) -> Iterable[str]:
        return [self._dataset] if self._dataset else own

    def _picked(self, combinations: Iterable[Mapping[str, str]]) -> list[Overrides]:
        picked = (one for one in combinations if all(one[key] == value for key, value in self._chosen.items()))
        return [{**one, **self._others} for one in picked]

    def of_figures(self) -> Iterator[Overrides]:
        for name in self._figures:
            require_choice("figures", name, (*FIGURES, comparison.COMPARISON))
        for figure in (FIGURES[name] for name in self._figures if name in FIGURES):
            for column in self._datasets(figure.datasets):
                for row in (row for row in figure.rows if column not in row.left_out):
                    problem = {"dataset": column, **row.overrides}
                    yield from self._picked(problem | method for curve in row.curves for method in curve.overrides)

    def of_comparison(self) -> Iterator[tuple[Overrides, tuple[comparison.Axis, ...]]]:
        """Each untuned run, with the grid that tunes it."""
        if comparison.COMPARISON not in self._figures:
            return
        for column, row in itertools.product(self._datasets(comparison.DATASETS), comparison.PROBLEMS):
            problem = {"dataset": column, **comparison.DATASETS.get(column, {}), **row.overrides}
            for entry in comparison.entries(row.delta):
                yield from ((one, entry.grid(row.delta)) for one in self._picked([problem | entry.overrides]))


def sweep_combinations(given: Overrides, config: DictConfig, loader: ConfigLoader) -> Iterator[Overrides]:
    """The jobs of `hydra.sweeper.params`, which the command line beats. The methods default to the figures'."""
    params = config.hydra.sweeper.params or {}
    for combination in expand((f"{key}={values}" for key, values in params.items()), loader):
        overrides = combination | given
        if "method" not in overrides and config.hydra.runtime.choices.get("method") == METHODS[0]:
            yield from (overrides | {"method": method} for method in METHODS)
        else:
            yield spell_out_decay(overrides)


def without_inapplicable_keys(combinations: list[Overrides], composer: Composer) -> list[Overrides]:
    """Drop each key from the swept options that lack it. One that none has is kept, to be refused."""
    trimmed = [dict(overrides) for overrides in combinations]
    for key in dict.fromkeys(key for overrides in combinations for key in overrides if key.startswith(_SECTIONS)):
        given = [overrides for overrides in trimmed if key in overrides]
        if len(given) == 1:  # it is kept either way, and looking it up is slow
            continue
        lacking = [overrides for overrides in given if composer.lacks(overrides, key)]
        if 0 < len(lacking) < len(given):
            group = key.partition(".")[0]
            options = dict.fromkeys(str(overrides.get(group)) for overrides in lacking)
            log.info("%s is no setting of %s=%s, which runs without it", key, group, ",".join(options))
            for overrides in lacking:
                del overrides[key]
    return trimmed


def implied_by_budget(settings: schema.Config, given: Overrides, usual: Mapping[str, Any]) -> Overrides:
    """The settings that a budget implies: the epochs that it needs, and its unit for comparing and drawing."""
    named = set(map(bare, given))
    keeps_epochs = "epochs" in named or settings.epochs != usual["epochs"]
    keeps_unit = settings.best is None or "best_by" in named or settings.best_by != "epochs"
    keeps_axis = "protocol.x_axis" in named or settings.protocol.x_axis == "seconds"

    implied: Overrides = {}
    if settings.passes is not None:
        epochs = epochs_for(settings.passes)
        implied |= {} if keeps_epochs else {"epochs": str(epochs)}
        implied |= {} if keeps_unit else {"best_by": "passes"}
        implied |= {} if keeps_axis else {"protocol.x_axis": "passes"}
    if settings.best is not None and settings.best_by in ("passes", "seconds") and not keeps_axis:
        implied["protocol.x_axis"] = settings.best_by
    return implied
