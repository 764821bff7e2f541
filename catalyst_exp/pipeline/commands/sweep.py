"""`catalyst-exp`: from its arguments to a plan, which is then listed or carried out."""

from catalyst_exp.kernels.jit import require_jit
from catalyst_exp.pipeline.commands.dry_run import dry_run
from catalyst_exp.pipeline.commands.execute import execute
from catalyst_exp.pipeline.config import information
from catalyst_exp.pipeline.config.composer import composing
from catalyst_exp.pipeline.config.flags import config_location, parse_flags
from catalyst_exp.pipeline.planning.plan import make_plan
from catalyst_exp.pipeline.running.launchers.settings import set_up


def main(arguments: list[str]) -> int:
    flags = parse_flags(arguments)
    with composing(config_location(flags)) as (composer, hydra):
        if information.is_asked_for(flags):
            information.show(flags, composer, hydra)
            return 0
        require_jit()
        plan = make_plan(composer, flags.overrides, multirun=flags.multirun)
        set_up(plan.config)
        if flags.dry_run or plan.settings.dry_run:
            dry_run(plan)
            return 0
        return execute(plan)
