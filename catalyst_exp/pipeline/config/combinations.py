"""What one combination of the command line stands for: the runs of some figures, an experiment's sweep, or itself."""

import logging
from collections.abc import Iterator

from hydra.core.config_loader import ConfigLoader
from omegaconf import DictConfig

from catalyst_exp.errors import require_choice
from catalyst_exp.pipeline.config.composer import Composer
from catalyst_exp.pipeline.config.overrides import Overrides, bare, expand, spell_out_decay
from catalyst_exp.problems.ridge import canonical_mu
from catalyst_exp.study.experiments import FIGURES, METHODS

log = logging.getLogger(__name__)

_SECTIONS = ("method.", "problem.", "penalty.", "restart.", "dataset.")  # the groups whose options differ in their keys


def _choices(config: DictConfig) -> Overrides:
    """The five settings that a figure's runs differ in, as a figure spells them."""
    groups = config.hydra.runtime.choices
    problem = {"loss": config.loss, "mu": canonical_mu(config.mu), "delta": f"{config.delta:g}"}
    return {"dataset": groups.get("dataset"), **problem, "method": groups.get("method")}


def figure_combinations(given: Overrides, config: DictConfig, usual: DictConfig) -> Iterator[Overrides]:
    """A dataset that was chosen replaces the figures' own; a loss, μ, δ or method picks among their runs."""
    named, defaults = set(map(bare, given)), _choices(usual)
    chosen = {key: value for key, value in _choices(config).items() if key in named or value != defaults[key]}
    dataset = chosen.pop("dataset", None)
    others = {key: value for key, value in given.items() if bare(key) not in defaults}
    for name in config.figures:
        require_choice("figures", name, FIGURES)
        for column in [dataset] if dataset else FIGURES[name].datasets:
            for row in (row for row in FIGURES[name].rows if column not in row.left_out):
                problem: Overrides = {"dataset": column, **row.overrides}
                for combination in (problem | method for curve in row.curves for method in curve.overrides):
                    if all(combination[key] == value for key, value in chosen.items()):
                        yield combination | others


def sweep_combinations(given: Overrides, config: DictConfig, loader: ConfigLoader) -> Iterator[Overrides]:
    """The command line beats `hydra.sweeper.params`. Where neither names a method, the figures' are swept."""
    params = config.hydra.sweeper.params or {}
    for combination in expand((f"{key}={values}" for key, values in params.items()), loader):
        overrides = combination | given
        if "method" not in overrides and config.hydra.runtime.choices.get("method") == METHODS[0]:
            yield from (overrides | {"method": method} for method in METHODS)
        else:
            yield spell_out_decay(overrides)


def without_inapplicable_keys(combinations: list[Overrides], composer: Composer) -> list[Overrides]:
    """A key that only some of the swept options have applies to those. One that none has is kept, to be refused."""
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
