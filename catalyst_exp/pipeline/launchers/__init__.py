"""Running jobs as a Hydra application would: with its folders, logging, callbacks and launchers."""

import copy
import logging
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

from hydra._internal.callbacks import Callbacks
from hydra.conf import HydraConf
from hydra.core import utils
from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, RunMode
from hydra_plugins.hydra_submitit_launcher.submitit_launcher import LocalLauncher, SlurmLauncher
from omegaconf import DictConfig, OmegaConf

from catalyst_exp.errors import SettingError, require
from catalyst_exp.files import write_text
from catalyst_exp.pipeline.config.messages import explained
from catalyst_exp.pipeline.failures import Failures
from catalyst_exp.pipeline.launchers import local
from catalyst_exp.pipeline.launchers.parcels import Depot, Parcel, inherit, run_or_raise


def _is(config: DictConfig, launcher: type) -> bool:
    return str(config.hydra.launcher._target_) == f"{launcher.__module__}.{launcher.__name__}"


def is_slurm(config: DictConfig) -> bool:
    return config.hydra.mode == RunMode.MULTIRUN and _is(config, SlurmLauncher)


def worker_count(config: DictConfig) -> int:
    from joblib import cpu_count

    launcher = config.hydra.launcher
    if config.hydra.mode == RunMode.RUN or launcher._target_.endswith("BasicLauncher"):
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


def _configure_logging(config: DictConfig) -> None:
    logging.getLogger("catalyst_exp").setLevel(logging.DEBUG if config.hydra.verbose is True else logging.INFO)
    with explained():
        utils.configure_log(config.hydra.hydra_logging, config.hydra.verbose)


def _settle_folders(config: DictConfig) -> None:
    """A folder given for the other mode serves for this one too, since we may sweep without -m."""
    hydra = config.hydra
    given = {str(line).partition("=")[0].lstrip("+") for line in OmegaConf.to_container(hydra.overrides.hydra) or ()}
    ours, other = ("run", "sweep") if hydra.mode == RunMode.RUN else ("sweep", "run")
    if f"hydra.{other}.dir" in given and f"hydra.{ours}.dir" not in given:
        hydra[ours].dir = f"${{hydra.{other}.dir}}"


def set_up(config: DictConfig) -> None:
    """Take up Hydra's own settings. It writes nothing."""
    HydraConfig.instance().cfg = cast(HydraConf, config)
    _settle_folders(config)
    _check(config)
    _configure_logging(config)


def _rehearse(config: DictConfig) -> None:
    """Try out what each job will do first, so that a fault there is one error and not a failure of every job."""
    job = copy.deepcopy(config)
    HydraConfig.instance().cfg = cast(HydraConf, job)
    with explained(), TemporaryDirectory() as folder:
        job.hydra.job.id, job.hydra.job.num, job.hydra.runtime.output_dir = "0", 0, folder
        for key in ("sweep.subdir", "output_subdir"):
            OmegaConf.select(job.hydra, key, throw_on_missing=True)
        utils.configure_log(job.hydra.job_logging, job.hydra.verbose)
    HydraConfig.instance().set_config(config)
    _configure_logging(config)


@dataclass(frozen=True)
class Application:
    config: DictConfig
    callbacks: Callbacks

    @property
    def folder(self) -> Path:
        """Hydra's folder for this command."""
        hydra = self.config.hydra
        return Path(hydra.run.dir if hydra.mode == RunMode.RUN else hydra.sweep.dir).absolute()

    def _run(self, parcel: Parcel) -> Failures:
        config, name = inherit(parcel.recipe.cook(), self.config), self.config.hydra.job.config_name
        context = HydraContext(cast(ConfigLoader, None), self.callbacks)
        self.callbacks.on_run_start(config=config, config_name=name)
        with explained():
            result = utils.run_job(lambda _: run_or_raise(parcel.job), config, "hydra.run.dir", None, context)
        self.callbacks.on_run_end(config=config, config_name=name, job_return=result)
        return parcel.failures(result)

    def _launch(self, parcels: Sequence[Parcel], memory_gb: int) -> Failures:
        config = self.config
        depot = Depot.holding(parcels, self.folder)
        at_once = config.hydra.sweeper.max_batch_size or len(parcels)

        def new_launcher() -> Launcher:
            context = HydraContext(cast(ConfigLoader, depot), self.callbacks)
            with explained():
                return Plugins.instance().instantiate_launcher(context, depot.task, config)

        launcher = new_launcher()
        if is_slurm(config):
            from catalyst_exp.pipeline.launchers import slurm  # submitit is slow to import

            params = cast(SlurmLauncher, launcher).params
            if not any(params[key] for key in ("mem_gb", "mem_per_cpu", "mem_per_gpu")):
                params["mem_gb"] = memory_gb
            slurm.launch(cast(SlurmLauncher, launcher), parcels, at_once)
            return {}
        if _is(config, LocalLauncher):  # submitit's local executor starts all that it is given at once
            at_once = min(at_once, worker_count(config))
        return local.launch(new_launcher, parcels, at_once)

    def run(self, parcels: Sequence[Parcel], memory_gb: int) -> Failures:
        """`memory_gb` is what SLURM is asked for, unless the user says."""
        try:
            if self.config.hydra.mode == RunMode.RUN:
                return self._run(parcels[0])
            return self._launch(parcels, memory_gb) if parcels else {}
        finally:
            _configure_logging(self.config)  # a job in this process leaves its own behind

    @contextmanager
    def started(self) -> Iterator[None]:
        """A sweep's callbacks are told of its end once its figures are drawn, and whether or not a job failed."""
        config, name = self.config, self.config.hydra.job.config_name
        if config.hydra.mode == RunMode.RUN:
            yield
            return
        self.callbacks.on_multirun_start(config=config, config_name=name)
        write_text(self.folder / "multirun.yaml", OmegaConf.to_yaml(config), durable=False)
        yield
        self.callbacks.on_multirun_end(config=config, config_name=name)


def application(config: DictConfig) -> Application:
    if is_slurm(config) and not shutil.which("sbatch"):
        raise SettingError("hydra/launcher=slurm needs sbatch, which is not here: use hydra/launcher=submitit_local")
    _rehearse(config)
    with explained():
        return Application(config, Callbacks(config))
