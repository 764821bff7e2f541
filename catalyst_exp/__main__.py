"""`python -m catalyst_exp` is `catalyst-exp`, for where the commands are not on the PATH."""

import sys

from catalyst_exp.pipeline.commands import run

if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
