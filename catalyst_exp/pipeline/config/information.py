"""The flags that only show something: --help, --hydra-help, --cfg, --info and --shell-completion."""

import argparse
import io
import re
from contextlib import redirect_stdout

from catalyst_exp.errors import require
from catalyst_exp.pipeline.config.composer import Composer
from catalyst_exp.pipeline.config.flags import make_parser
from catalyst_exp.pipeline.config.internals import Hydra
from catalyst_exp.pipeline.config.messages import explained
from catalyst_exp.pipeline.config.overrides import as_lines, expand, one_job


def is_asked_for(flags: argparse.Namespace) -> bool:
    return any((flags.help, flags.hydra_help, flags.cfg, flags.info, flags.shell_completion))


def _show_help(hydra: Hydra, name: str, flags: argparse.Namespace) -> None:
    """Hydra's, less the group of schemas and the options that only other options include."""
    with redirect_stdout(io.StringIO()) as text:
        hydra.app_help(name, make_parser(), flags)
    print(re.sub(r"(?m)^schemas: .*\n|(?<=[:,] )_[\w-]+, ", "", text.getvalue()), end="")


def show(flags: argparse.Namespace, composer: Composer, hydra: Hydra) -> None:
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
