"""Run experiments: `python run.py -m dataset=gene delta=0.1`. Installed as `catalyst-exp`."""

import sys

from catalyst_exp.pipeline.commands import run

if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
