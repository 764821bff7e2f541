"""A plain Hydra application on our conf/, which prints what each of its jobs was given."""

import json

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

from catalyst_exp.pipeline.config import schema
from catalyst_exp.pipeline.config.internals import lazy_help_allowed


def described(config, hydra_config):
    """All of a job's config that does not depend on who launches it, or when."""
    section = OmegaConf.to_container(hydra_config)
    del section["mode"], section["runtime"]["output_dir"], section["job"]["id"], section["job"]["num"]
    section["overrides"]["hydra"] = [line for line in section["overrides"]["hydra"] if "hydra.mode=" not in line]
    section["runtime"]["config_sources"] = [source["provider"] for source in section["runtime"]["config_sources"]]
    return {key: value for key, value in OmegaConf.to_container(config).items() if key != "hydra"}, section


@hydra.main(str(schema.CONF), "config", "1.3")
def _main(config):
    print(json.dumps(described(config, HydraConfig.get())))


def main():
    with lazy_help_allowed():
        _main()
