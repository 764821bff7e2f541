"""The installed commands. Each imports its module only when it runs, so that the light ones start quickly."""

from catalyst_exp.pipeline.commands.console import command

run = command("sweep")
figures = command("redraw")
status = command("inventory")
get_data = command("download")
check_rates = command("rates")
