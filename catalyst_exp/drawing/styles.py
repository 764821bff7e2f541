"""Colours and lines. A method has its own in every figure."""

import colorsys
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.colors import to_hex

from catalyst_exp.drawing.colours import shades
from catalyst_exp.results.run_settings import is_number

LINES = ("-", "--", "-.", ":")
POINTS = "none"  # in place of one of those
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
    "sgd": ("#e377c2", "--"),
    "cat-sgd": ("#a3166e", "-"),
    "acc-sgd": ("#5b3fd6", "-."),
    "ista": ("#999999", "--"),
    "cat-ista": ("#555555", "-"),
    "apg": ("#8a8a00", "-."),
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
    """One that is not in the table gets a hue from its name."""
    hue = zlib.crc32(method.encode()) / 2**32
    return Style(*_OF_METHODS.get(method, (to_hex(colorsys.hsv_to_rgb(hue, 0.9, 0.7)), "-")))


def variants_of(own: Style, variants: Sequence[Mapping[str, object]]) -> list[Style]:
    """For the curves of one method, in order. Those that differ only in numbers are shades of its colour."""
    keys = [
        key for key in {key for one in variants for key in one} if len({repr(one.get(key)) for one in variants}) > 1
    ]
    are_numbers = bool(keys) and all(is_number(one.get(key)) for key in keys for one in variants)
    if are_numbers or len(variants) > len(LINES):
        return [own._replace(colour=colour) for colour in shades(own.colour, len(variants))]
    lines = dict.fromkeys((own.line, *reversed(LINES)))  # dots first, as solid and dashed tell Catalyst from plain
    styles = (own._replace(line=line, width=1.8 if line == ":" else own.width) for line in lines)  # thin dots fade
    return list(styles)[: len(variants)]
