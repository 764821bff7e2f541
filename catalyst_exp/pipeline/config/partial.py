"""A job's config in a form that no longer needs conf/: its groups already composed, and the values to set in them."""

import os
import pickle
from collections.abc import Sequence
from dataclasses import dataclass

from omegaconf import DictConfig, open_dict

from catalyst_exp.errors import require
from catalyst_exp.pipeline.config.internals import apply_overrides, set_override_dirname
from catalyst_exp.pipeline.config.overrides import is_hydras, parse


@dataclass(frozen=True)
class PartialConfig:
    """A job's values, on a `base` that jobs with the same groups share. Copying is 50 times as fast as composing."""

    base: bytes
    values: tuple[str, ...]
    overrides: tuple[str, ...]  # the groups and the values, as they were given

    @property
    def task_overrides(self) -> list[str]:
        return [line for line in self.overrides if not is_hydras(line)]

    def groups_only(self) -> DictConfig:
        config: DictConfig = pickle.loads(self.base)
        return config

    def complete(self) -> DictConfig:
        """What Hydra composes from all the overrides. A test holds it to that."""
        config = self.groups_only()
        apply_overrides(config, [parse(line) for line in self.values])
        config.hydra.overrides.hydra = [line for line in self.overrides if is_hydras(line)]
        note_task_overrides(config, self.task_overrides)
        job = config.hydra.job
        for name in job.env_copy:
            require(name in os.environ, "hydra.job.env_copy", name, "variables that are set")
            with open_dict(job):
                job.env_set[name] = os.environ[name]
        return config


def note_task_overrides(config: DictConfig, lines: Sequence[str]) -> None:
    config.hydra.overrides.task = list(lines)
    set_override_dirname(config, [parse(line) for line in lines])
