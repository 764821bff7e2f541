# These stand apart from config.yaml, where they would beat an experiment's own choice.
defaults:
  - override /hydra/launcher: joblib
  - override /hydra/hydra_logging: plain
  - override /hydra/job_logging: plain
