"""Handing jobs to Hydra's launchers, with a file for the quirks of each kind."""
