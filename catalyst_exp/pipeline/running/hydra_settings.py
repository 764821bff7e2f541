"""Hydra's own section of the config: what it asks for, checked and taken up before any work."""

import copy
import logging
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

from hydra.conf import HydraConf
from hydra.core import utils
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from hydra_plugins.hydra_submitit_launcher.submitit_launcher import SlurmLauncher
from omegaconf import DictConfig, OmegaConf

from catalyst_exp.errors import require
from catalyst_exp.pipeline.config.internals import BasicLauncher
from catalyst_exp.pipeline.config.messages import explained


def launches_with(config: DictConfig, launcher: type) -> bool:
    return str(config.hydra.launcher._target_) == f"{launcher.__module__}.{launcher.__name__}"


def is_slurm(config: DictConfig) -> bool:
    return config.hydra.mode == RunMode.MULTIRUN and launches_with(config, SlurmLauncher)


def worker_count(config: DictConfig) -> int:
    from joblib import cpu_count

    launcher = config.hydra.launcher
    if config.hydra.mode == RunMode.RUN or launches_with(config, BasicLauncher):
        return 1
    wanted = int(launcher.array_parallelism if is_slurm(config) else launcher.get("n_jobs", -1))
    return wanted if wanted > 0 else max(1, int(cpu_count()) + 1 + wanted)


def _check(config: DictConfig) -> None:
    """Refuse, before any work, what Hydra would stumble on only once jobs start."""
    with explained():
        hydra = config.hydra
        require(hydra.get("launcher") is not None, "hydra/launcher", None, "joblib, slurm, submitit_local or basic")
        require(hydra.launcher.get("n_jobs") != 0, "hydra.launcher.n_jobs", 0, "a count ≥ 1, or -1 for all cores")
        size, verbose = hydra.sweeper.max_batch_size, hydra.verbose
        require(size is None or size >= 1, "hydra.sweeper.max_batch_size", size, "null or a count ≥ 1")
        is_known = isinstance(verbose, bool | str) or OmegaConf.is_list(verbose)
        require(is_known, "hydra.verbose", verbose, "true, false, a logger's name or a list of them")
        key = "hydra.run.dir" if hydra.mode == RunMode.RUN else "hydra.sweep.dir"
        folder = OmegaConf.select(config, key, throw_on_missing=True)
        require(not Path(folder).is_file(), key, folder, "a folder, not a file")


def configure_logging(config: DictConfig) -> None:
    logging.getLogger("catalyst_exp").setLevel(logging.DEBUG if config.hydra.verbose is True else logging.INFO)
    with explained():
        utils.configure_log(config.hydra.hydra_logging, config.hydra.verbose)


def _settle_folders(config: DictConfig) -> None:
    """Let a folder that was given for the other mode serve for this one too, since we may sweep without -m."""
    hydra = config.hydra
    given = {str(line).partition("=")[0].lstrip("+") for line in OmegaConf.to_container(hydra.overrides.hydra) or ()}
    ours, other = ("run", "sweep") if hydra.mode == RunMode.RUN else ("sweep", "run")
    if f"hydra.{other}.dir" in given and f"hydra.{ours}.dir" not in given:
        hydra[ours].dir = f"${{hydra.{other}.dir}}"
    with explained():
        if (folder := str(hydra[ours].dir)).startswith("~"):  # which zsh and YAML leave as it is
            hydra[ours].dir = str(Path(folder).expanduser()).replace("${", "\\${")


def set_up(config: DictConfig) -> None:
    """Take up Hydra's own settings. It writes nothing."""
    HydraConfig.instance().cfg = cast(HydraConf, config)
    _settle_folders(config)
    _check(config)
    configure_logging(config)


def check_job_setup(config: DictConfig) -> None:
    """Try out what each job will do first, so that a fault there is one error and not a failure of every job."""
    job = copy.deepcopy(config)
    HydraConfig.instance().cfg = cast(HydraConf, job)
    with explained(), TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        job.hydra.job.id, job.hydra.job.num, job.hydra.runtime.output_dir = "0", 0, folder
        for key in ("sweep.subdir", "output_subdir"):
            OmegaConf.select(job.hydra, key, throw_on_missing=True)
        utils.configure_log(job.hydra.job_logging, job.hydra.verbose)
        HydraConfig.instance().set_config(config)
        configure_logging(config)  # which closes the job's log. Windows cannot remove an open file
