"""Tell which runs are finished, from the files alone. Installed as `catalyst-status`."""

import sys

from catalyst_exp.pipeline.commands import status

if __name__ == "__main__":
    sys.exit(status(sys.argv[1:]))
