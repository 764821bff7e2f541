"""Redraw everything from stored results. Installed as `catalyst-figures`."""

import sys

from catalyst_exp.pipeline.commands import figures

if __name__ == "__main__":
    sys.exit(figures(sys.argv[1:]))
