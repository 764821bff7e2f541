"""From a command line to composed configs, as Hydra would compose them."""
