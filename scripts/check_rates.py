"""Plot measured cost against the theory's rates, and print the fitted slopes."""

import sys

from catalyst_exp.pipeline.commands import check_rates

if __name__ == "__main__":
    sys.exit(check_rates(sys.argv[1:]))
