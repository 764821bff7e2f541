"""The flags of `catalyst-exp`: Hydra's own, and --dry-run."""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from catalyst_exp import __version__
from catalyst_exp.errors import SettingError, require
from catalyst_exp.pipeline.config.internals import hydras_parser
from catalyst_exp.pipeline.config.schema import CONF, CONFIG_NAME


@dataclass(frozen=True)
class ConfigLocation:
    """Where configs are looked for, and the primary one's name."""

    path: Path = CONF
    name: str = CONFIG_NAME
    extra: tuple[Path, ...] = ()

    @property
    def own_folders(self) -> tuple[Path, ...]:
        return tuple(folder for folder in (self.path, *self.extra) if folder != CONF)

    @property
    def flags(self) -> list[str]:
        """What a command needs to find the same configs."""
        path = [f"--config-path={self.path}"] if self.path != CONF else []
        name = [f"--config-name={self.name}"] if self.name != CONFIG_NAME else []
        return [*path, *name, *(f"--config-dir={folder}" for folder in self.extra)]


def _refuse(message: str) -> NoReturn:
    raise SettingError(f"{message}; see --help")


def make_parser() -> argparse.ArgumentParser:
    parser = hydras_parser()
    parser.add_argument("--dry-run", action="store_true", help="List what is finished and what is left; run nothing")
    for action in parser._actions:
        if isinstance(action, argparse._VersionAction):
            action.version, action.help = f"catalyst_exp {__version__} ({action.version})", "Show the versions and exit"
    parser.error = _refuse  # type: ignore[method-assign]
    return parser


def parse_flags(arguments: list[str]) -> argparse.Namespace:
    flags = make_parser().parse_intermixed_args(arguments)
    if flags.experimental_rerun is not None:
        raise SettingError("--experimental-rerun is not supported: run the same command again, which resumes")
    if flags.resolve and not (flags.cfg or flags.help):
        raise SettingError("--resolve goes only with --cfg or --help")
    if flags.package is not None and not flags.cfg:
        raise SettingError("--package goes only with --cfg")
    actions = flags.run, flags.multirun, flags.cfg, flags.info, flags.shell_completion
    if sum(map(bool, actions)) > 1 and not (flags.help or flags.hydra_help):
        raise SettingError("give only one of --run, --multirun, --cfg, --info and --shell-completion")
    return flags


def _folder(flag: str, value: str, *roots: Path) -> Path:
    found = [folder for root in roots if (folder := root / Path(value).expanduser()).is_dir()]
    require(bool(found), flag, value, "an existing folder")
    return found[0].resolve()


def config_location(flags: argparse.Namespace) -> ConfigLocation:
    # Hydra looks beside the script. An installed command has none, so the current folder comes first.
    path = _folder("--config-path", flags.config_path, Path.cwd(), CONF.parent) if flags.config_path else CONF
    extra = (_folder("--config-dir", flags.config_dir, Path.cwd()),) if flags.config_dir else ()
    return ConfigLocation(path, flags.config_name or CONFIG_NAME, extra)
