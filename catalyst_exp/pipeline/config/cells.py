"""What one combination of the command line stands for: the runs of some figures, an experiment's sweep, or itself."""

from collections.abc import Iterator

from hydra.core.config_loader import ConfigLoader
from omegaconf import DictConfig

from catalyst_exp.errors import require_choice
from catalyst_exp.pipeline.config.overrides import Overrides, bare, expand, spell_out_decay
from catalyst_exp.problems.linear import canonical_mu
from catalyst_exp.report.layout import FIGURES, METHODS


def _choices(config: DictConfig) -> Overrides:
    """The five settings that a figure's runs differ in, as a figure spells them."""
    groups = config.hydra.runtime.choices
    problem = {"loss": config.loss, "mu": canonical_mu(config.mu), "delta": f"{config.delta:g}"}
    return {"dataset": groups.get("dataset"), **problem, "method": groups.get("method")}


def figure_cells(given: Overrides, config: DictConfig, usual: DictConfig) -> Iterator[Overrides]:
    """A dataset that was chosen replaces the figures' own; a loss, μ, δ or method picks among their runs."""
    named, defaults = set(map(bare, given)), _choices(usual)
    chosen = {key: value for key, value in _choices(config).items() if key in named or value != defaults[key]}
    dataset = chosen.pop("dataset", None)
    others = {key: value for key, value in given.items() if bare(key) not in defaults}
    for name in config.figures:
        require_choice("figures", name, FIGURES)
        for column in [dataset] if dataset else FIGURES[name].datasets:
            for row in FIGURES[name].rows:
                problem: Overrides = {"dataset": column, "loss": row.loss, "mu": row.mu, "delta": f"{row.delta:g}"}
                for cell in (problem | method for curve in row.curves for method in curve.overrides):
                    if all(cell[key] == value for key, value in chosen.items()):
                        yield cell | others


def sweep_cells(given: Overrides, config: DictConfig, loader: ConfigLoader) -> Iterator[Overrides]:
    """The command line beats `hydra.sweeper.params`. Where neither names a method, the figures' are swept."""
    params = config.hydra.sweeper.params or {}
    for cell in expand((f"{key}={values}" for key, values in params.items()), loader):
        overrides = cell | given
        if "method" not in overrides and config.hydra.runtime.choices.get("method") == METHODS[0]:
            yield from (overrides | {"method": method} for method in METHODS)
        else:
            yield spell_out_decay(overrides)
