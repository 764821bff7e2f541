"""Colours and lines. A method has its own in every figure."""

import zlib
from collections.abc import Collection, Sequence
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from catalyst_exp.results.run_settings import is_number

LINES = ("-", "--", "-.", ":")
POINTS = "none"  # in place of one of those
# For all that is not in the table below. The first ten are unlike the colours of the paper's six methods.
_PALETTE = (
    *("#ff8c00", "#008b8b", "#000000", "#ff69b4", "#c9a800", "#56c8e9", "#708090", "#2e6b2e", "#a79be8", "#882255"),
    *map(to_hex, colormaps["tab20b"](range(20))),
)
_DISTINCT = 10
_RAMPS = ("Blues", "Oranges", "Greens", "Purples", "Greys", "RdPu")
_OF_METHODS: dict[str, tuple[str, str] | tuple[str, str, float]] = {
    "cat-svrg": ("#8b4513", "-", 1.8),  # SAGA's curves often lie on these two, which are wider to show from underneath
    "svrg": ("#e41a1c", "--", 1.8),
    "acc-svrg": ("#12c412", "-"),
    "katyusha": ("#9b30c9", "-."),
    "cat-saga": ("#00008b", "-"),
    "saga": ("#2f7ff0", "--"),
    "miso": ("#f28e00", "--"),
    "cat-miso": ("#b36200", "-"),
    "sdca": ("#5fd0a0", "--"),
    "cat-sdca": ("#006060", "-"),
    "adacat-saga": ("#d6009a", "-"),
    "adacat-svrg": ("#8a8a00", "-"),
    "adacat-sdca": ("#00a3a3", "-"),
    "adacat-miso": ("#0b6fb8", "-"),
    "sgd": ("#e377c2", "--"),
    "cat-sgd": ("#a3166e", "-"),
    "acc-sgd": ("#5b3fd6", "-."),
    "ista": ("#999999", "--"),
    "cat-ista": ("#555555", "-"),
    "apg": ("#d4b100", "-."),
    "lbfgs": ("#111111", "-"),
    "Catalyst": ("#8b4513", "-", 1.8),
    "Catalyst without momentum": ("#00a3a3", "-", 1.8),
    "Catalyst without its falling step": ("#d9a066", "--", 1.8),
    "Catalyst without either": ("#777777", ":", 1.8),
    "SVRG, best constant step": ("#e41a1c", "--", 1.8),
    "SVRG, tail average": ("#5b3fd6", "-.", 1.8),
}


class Style(NamedTuple):
    colour: str
    line: str
    width: float = 1.1


def has_own_style(method: str) -> bool:
    return method in _OF_METHODS


def method_style(method: str) -> Style:
    """One that is not in the table gets a colour of the palette by its name."""
    return Style(*_OF_METHODS.get(method, (_PALETTE[zlib.crc32(method.encode()) % _DISTINCT], "-")))


def spare_colour(taken: Collection[str]) -> str:
    return next((colour for colour in _PALETTE if colour not in taken), _PALETTE[len(taken) % len(_PALETTE)])


def lines_of(own: Style, count: int) -> list[Style]:
    """For the variants of one method. Dots come first, as solid and dashed tell Catalyst from plain."""
    lines = islice(cycle(dict.fromkeys((own.line, *reversed(LINES)))), count)
    return [own._replace(line=line, width=1.8 if line == ":" else own.width) for line in lines]  # thin dots fade


def ramp(number: int, count: int) -> list[str]:
    """Of one hue, from light to dark, for the values of a number that is swept for several methods."""
    return list(map(to_hex, colormaps[_RAMPS[number % len(_RAMPS)]](np.linspace(0.4, 1, count))))


def palette(values: Sequence[object]) -> list[str]:
    """For a setting's values, in order: a sequential scale for numbers, and otherwise distinct hues."""
    if all(map(is_number, values)) or len(values) > 10:
        return list(map(to_hex, colormaps["viridis"](np.linspace(0, 0.85, len(values)))))
    return list(map(to_hex, colormaps["tab10"](range(len(values)))))
