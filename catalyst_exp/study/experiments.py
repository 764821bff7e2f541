"""The runs of each figure, declared once. Both the sweep and the drawing read this."""

from typing import NamedTuple

METHODS = ("cat-svrg", "svrg", "acc-svrg", "cat-saga", "saga", "katyusha")
DATASETS = ("ckn-cifar", "gene", "alpha")
EVERY_MU = ("1/10n", "1/100n", "1/1000n")
LOSSES = ("logistic", "squared_hinge")
_LARGE = ("ckn-cifar", "alpha")


class Curve(NamedTuple):
    """A method, and the settings that tell it from the other curves of its figure. None stands for any value."""

    method: str
    averaging: str = "none"
    anchor: str = "sampled"
    decay: bool | None = None
    extrapolate: bool | None = None
    step_scales: tuple[float, ...] = ()  # a grid that is run whole, and shown at its best
    legend: str = ""  # in place of the method's label

    @property
    def _settings(self) -> dict[str, str]:
        keys = ("averaging", "anchor", "decay", "extrapolate")
        changed = [key for key in keys if getattr(self, key) != self._field_defaults[key]]
        return {"method": self.method} | {f"method.{key}": str(getattr(self, key)).lower() for key in changed}

    @property
    def overrides(self) -> list[dict[str, str]]:
        """The config keys that ask for each of its jobs."""
        return [self._settings | {"method.step_scale": f"{scale:g}"} for scale in self.step_scales] or [self._settings]

    @property
    def name(self) -> str:
        return self.legend or " ".join(self._settings.values())


class Row(NamedTuple):
    loss: str
    mu: str
    delta: float
    curves: tuple[Curve, ...]
    l1_fraction: float | None = None
    left_out: tuple[str, ...] = ()  # those of its figure's datasets on which it is not run

    @property
    def overrides(self) -> dict[str, str]:
        """The config keys that ask for its problem."""
        penalty = {"penalty": "l1", "penalty.fraction": f"{self.l1_fraction:g}"} if self.l1_fraction else {}
        return {"loss": self.loss, "mu": self.mu, "delta": f"{self.delta:g}"} | penalty


class FigureSpec(NamedTuple):
    caption: str
    rows: tuple[Row, ...]
    datasets: tuple[str, ...] = DATASETS
    x_axis: str = "epochs"  # unless another is asked for
    has_noise_limit: bool = False


def _svrg(loss: str, mu: str, delta: float) -> Row:
    methods = ("cat-svrg", "svrg", "acc-svrg") + (("katyusha",) if delta == 0 else ())
    return Row(loss, mu, delta, tuple(map(Curve, methods)))


def _saga(loss: str, mu: str, delta: float) -> Row:
    return Row(loss, mu, delta, tuple(map(Curve, ("cat-svrg", "svrg", "cat-saga", "saga"))))


def _at_every_mu(row: Row) -> tuple[Row, ...]:
    """A row, and the same at the other two values of μ on gene alone, where a run takes a second."""
    return row, *(row._replace(mu=mu, left_out=_LARGE) for mu in EVERY_MU if mu != row.mu)


def _pair(first: int, caption: str, *problems: tuple[str, str, float]) -> dict[str, FigureSpec]:
    return {
        f"figure{first}": FigureSpec(f"SVRG and its accelerations: {caption}", tuple(_svrg(*p) for p in problems)),
        f"figure{first + 1}": FigureSpec(f"SVRG and SAGA: {caption}", tuple(_saga(*p) for p in problems)),
    }


_ALL = tuple(map(Curve, METHODS))  # Figure 10's caption names no set
HEADLINE = ("logistic", "1/100n", 0.1)
_NOISY_OF_PAPER = tuple(map(Curve, ("cat-svrg", "svrg", "acc-svrg", "cat-saga", "saga")))
_BEYOND = (
    *_NOISY_OF_PAPER,
    Curve("miso"),
    Curve("miso", "tail"),
    *(Curve(method, anchor="expected") for method in ("cat-svrg", "svrg", "acc-svrg")),
    Curve("lbfgs"),
)

# Catalyst has two parts, its momentum and its decaying step. Two plain methods show what needs neither.
WITH_MOMENTUM = Curve("cat-svrg", extrapolate=True, legend="Catalyst")
WITHOUT_MOMENTUM = Curve("cat-svrg", extrapolate=False, legend="Catalyst without momentum")
BEST_STEP = Curve("svrg", decay=False, step_scales=(1, 0.3, 0.1, 0.03, 0.01, 0.003), legend="SVRG, best constant step")
_ABLATION = (
    WITH_MOMENTUM._replace(decay=True),
    WITHOUT_MOMENTUM._replace(decay=True),
    WITH_MOMENTUM._replace(decay=False, legend="Catalyst without its decaying step"),
    WITHOUT_MOMENTUM._replace(decay=False, legend="Catalyst without either"),
    BEST_STEP,
    Curve("svrg", "tail", decay=False, legend="SVRG, tail average"),
)

_PRACTICAL = tuple(map(Curve, ("saga", "cat-saga", "acc-svrg", "adacat-saga", "sdca", "adacat-sdca", "lbfgs")))
_WITH_L1 = tuple(curve for curve in _PRACTICAL if curve.method != "lbfgs")
_WITHOUT_RIDGE = tuple(curve for curve in _WITH_L1 if curve.method not in ("acc-svrg", "sdca"))
POOLED, PLAIN_POOLED, _ADAPTIVE_POOLED = (Curve(name, anchor="pooled") for name in ("cat-svrg", "svrg", "adacat-svrg"))
_NOISY = (*_NOISY_OF_PAPER, Curve("miso", "tail"), POOLED)

PAPER = {
    "figure1": FigureSpec("Acceleration under dropout", (_svrg(*HEADLINE), _saga(*HEADLINE))),
    **_pair(2, "no noise", ("logistic", "1/10n", 0.0), ("logistic", "1/100n", 0.0)),
    **_pair(4, "light dropout", ("logistic", "1/10n", 0.01), ("logistic", "1/100n", 0.01)),
    **_pair(6, "heavy dropout", ("logistic", "1/10n", 0.1), ("logistic", "1/100n", 0.1)),
    **_pair(8, "the squared hinge", ("squared_hinge", "1/10n", 0.0), ("squared_hinge", "1/10n", 0.1)),
    "figure10": FigureSpec(
        "Very ill-conditioned problems",
        tuple(Row(loss, "1/1000n", 0.0, _ALL) for loss in LOSSES),
    ),
}
NOISELESS_ROWS = tuple(Row("logistic", mu, 0.0, _PRACTICAL) for mu in EVERY_MU)
FIGURES = PAPER | {
    "beyond": FigureSpec(
        "Under dropout with more than the paper's oracle: the expected anchor and L-BFGS use the exact gradient of F",
        _at_every_mu(Row(*HEADLINE, _BEYOND)),
    ),
    "ablation": FigureSpec(
        "What Catalyst owes to its momentum and to its decaying step, with dropout and without",
        (*_at_every_mu(Row(*HEADLINE, _ABLATION)), Row("logistic", "1/100n", 0.0, (WITH_MOMENTUM, WITHOUT_MOMENTUM))),
    ),
    "practical": FigureSpec(
        "By passes: adaptive Catalyst without noise, and under dropout the pooled anchor against the noise limit",
        (*NOISELESS_ROWS, Row(*HEADLINE, _NOISY), Row("logistic", "1/10n", 0.01, _NOISY)),
        x_axis="passes",
        has_noise_limit=True,
    ),
    "pooled": FigureSpec(
        "By passes: the pooled anchor with and without Catalyst, and the least gap that the noise allows",
        _at_every_mu(Row(*HEADLINE, (Curve("cat-svrg"), POOLED, PLAIN_POOLED))),
        x_axis="passes",
        has_noise_limit=True,
    ),
    "multiclass": FigureSpec(
        "By passes: the multinomial loss on ten classes, without noise and under dropout",
        (
            Row("multinomial", "1/100n", 0.0, (*_NOISY_OF_PAPER, Curve("adacat-saga"), Curve("adacat-sdca"))),
            Row("multinomial", "1/100n", 0.1, _NOISY_OF_PAPER),
        ),
        datasets=("fashion-mnist",),
        x_axis="passes",
    ),
    "composite": FigureSpec(
        "By passes: ℓ1-logistic regression, at a hundredth of the least weight that gives x = 0",
        (
            Row("logistic", "1/100n", 0.0, _WITH_L1, l1_fraction=0.01),
            Row("logistic", "0", 0.0, _WITHOUT_RIDGE, l1_fraction=0.01),
            Row(*HEADLINE, (*_NOISY, PLAIN_POOLED, _ADAPTIVE_POOLED), l1_fraction=0.01, left_out=_LARGE),
        ),
        x_axis="passes",
    ),
}
