"""The flags of `catalyst-exp`: Hydra's own, and --dry-run. Some only show something, such as --help and --cfg."""

import argparse
import io
import re
from contextlib import redirect_stdout
from pathlib import Path
from typing import NoReturn

from catalyst_exp import __version__
from catalyst_exp.errors import SettingError, require
from catalyst_exp.pipeline.config.composer import Composer, ConfigLocation
from catalyst_exp.pipeline.config.internals import Hydra, hydras_parser
from catalyst_exp.pipeline.config.messages import explained
from catalyst_exp.pipeline.config.overrides import as_lines, expand, one_job
from catalyst_exp.pipeline.config.schema import CONF, CONFIG_NAME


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


def asks_for_information(flags: argparse.Namespace) -> bool:
    return any((flags.help, flags.hydra_help, flags.cfg, flags.info, flags.shell_completion))


def _show_help(hydra: Hydra, name: str, flags: argparse.Namespace) -> None:
    """Print Hydra's help, less the group of schemas and the options that only other options include."""
    with redirect_stdout(io.StringIO()) as text:
        hydra.app_help(name, make_parser(), flags)
    print(re.sub(r"(?m)^schemas: .*\n|(?<=[:,] )_[\w-]+, ", "", text.getvalue()), end="")


def show_information(flags: argparse.Namespace, composer: Composer, hydra: Hydra) -> None:
    name = composer.location.name
    if not flags.shell_completion:  # whose arguments are no overrides
        if flags.help or flags.hydra_help:  # which may end any command line, a sweep's too
            flags.overrides = as_lines(expand(flags.overrides, composer.loader)[0])
        overrides = one_job(flags.overrides, composer.loader)
        config = composer.compose(overrides)  # for our wording of any fault
        if flags.package not in (None, "_global_"):
            top = flags.package.partition(".")[0]
            require(top in config, "--package", flags.package, "one of " + ", ".join(map(str, config)))
        flags.overrides = as_lines(overrides)
    with explained():
        if flags.help:
            _show_help(hydra, name, flags)
        elif flags.hydra_help:
            hydra.hydra_help(name, make_parser(), flags)
        elif flags.cfg:
            hydra.show_cfg(name, flags.overrides, flags.cfg, flags.package, flags.resolve)
        elif flags.info:
            hydra.show_info(flags.info, name, flags.overrides)
        else:
            hydra.shell_completion(name, flags.overrides)
