"""Download, verify and prepare a dataset. Installed as `catalyst-get-data`."""

import sys

from catalyst_exp.pipeline.commands import get_data

if __name__ == "__main__":
    sys.exit(get_data(sys.argv[1:]))
