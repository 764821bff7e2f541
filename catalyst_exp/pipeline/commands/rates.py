"""`catalyst-check-rates`: measured cost against the theory."""

from catalyst_exp.errors import require_count
from catalyst_exp.pipeline.commands.console import parser_with_output_dir
from catalyst_exp.report.rates import draw, draw_complexity
from catalyst_exp.study import complexity, rates
from catalyst_exp.study.rates import Fit

SEEDS_WITHOUT_NOISE = 3  # at most, since those runs are long and differ little


def _shown(fit: Fit, words: str = "") -> Fit:
    print(f"{fit.name + words:<58} slope {fit.slope:5.2f}, theory {fit.theory:g}", flush=True)
    return fit


def main(arguments: list[str]) -> int:
    parser = parser_with_output_dir("catalyst-check-rates", "Plot measured cost against the theory's rates.")
    parser.add_argument("--seeds", type=int, default=10, help="for the noisy runs; default: 10")
    options = parser.parse_args(arguments)
    require_count("--seeds", seeds := options.seeds)
    folder = options.output_dir / "figures"

    costs, gaps = (list(map(_shown, fits)) for fits in (rates.costs(), rates.restarted_gaps(seeds)))
    print(f"figure: {draw(folder / 'rates', costs, gaps)}")

    first = [_shown(complexity.first_term(one, min(seeds, SEEDS_WITHOUT_NOISE))) for one in complexity.SUBJECTS]
    second = {
        name: [
            _shown(complexity.second_term(name, one, seeds), f", at L/nμ = {one}")
            for one in complexity.NOISY_CONDITIONS
        ]
        for name in complexity.NOISY_SUBJECTS
    }
    print(f"figure: {draw_complexity(folder / 'complexity', first, second)}")
    return 0
