"""Colours and lines. A method has its own, whatever is drawn beside it."""

import colorsys
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D

from catalyst_exp.kernels.simd import Array
from catalyst_exp.report.series import Series
from catalyst_exp.results.run_settings import is_number

LINES = ("-", "--", "-.", ":")
_OF_METHODS = {
    "cat-svrg": ("#8b4513", "-"),
    "svrg": ("#e41a1c", "--"),
    "acc-svrg": ("#12c412", "-"),
    "katyusha": ("#9b30c9", "-."),
    "cat-saga": ("#00008b", "-"),
    "saga": ("#2f7ff0", "--"),
    "miso": ("#f28e00", "--"),
    "cat-miso": ("#b36200", "-"),
    "sdca": ("#00a3a3", "--"),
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
}
_OF_ANCHORS: dict[object, str] = {"expected": ":", "pooled": "-."}
_OF_LEGENDS = {
    "Catalyst": ("#8b4513", "-"),
    "Catalyst without momentum": ("#00a3a3", "-"),
    "Catalyst without its falling step": ("#d9a066", "--"),
    "Catalyst without either": ("#777777", ":"),
    "SVRG, best constant step": ("#e41a1c", "--"),
    "SVRG, tail average": ("#5b3fd6", "-."),
}


class Style(NamedTuple):
    colour: str
    line: str
    width: float = 1.1

    def plot(self, axes: Axes, x: Array, y: Array, label: str | None = None) -> Line2D:
        return axes.plot(x, y, color=self.colour, linestyle=self.line, linewidth=self.width, label=label)[0]


def method_style(label: str) -> Style:
    """One that is not in the table gets a hue from its name."""
    method = label.removesuffix("-d")
    hue = zlib.crc32(method.encode()) / 2**32
    colour, line = _OF_METHODS.get(method) or (to_hex(colorsys.hsv_to_rgb(hue, 0.9, 0.7)), "-")
    # SAGA's curves often lie on SVRG's, which show from underneath because they are wider.
    return Style(colour, line, 1.8 if method in ("svrg", "cat-svrg") else 1.1)


def shades(colour: str, count: int) -> list[str]:
    """Of one hue, from light to dark."""
    hue, _, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    return [to_hex(colorsys.hls_to_rgb(hue, light, saturation)) for light in np.linspace(0.72, 0.18, count)]


def palette(values: Sequence[object]) -> list[str]:
    """For a setting's values, in order: a sequential scale for numbers, and otherwise distinct hues."""
    if all(map(is_number, values)) or len(values) > 10:
        return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.85, len(values)))]
    return [to_hex(colormaps["tab10"](place)) for place in range(len(values))]


def variants_of(label: str, variants: Sequence[Mapping[str, object]]) -> list[Style]:
    """For the curves of one method, in order. Those that differ only in numbers are shades of its colour."""
    own = method_style(label)
    keys = [
        key for key in {key for one in variants for key in one} if len({repr(one.get(key)) for one in variants}) > 1
    ]
    are_numbers = bool(keys) and all(is_number(one.get(key)) for key in keys for one in variants)
    if are_numbers or len(variants) > len(LINES):
        return [own._replace(colour=colour) for colour in shades(own.colour, len(variants))]
    lines = dict.fromkeys((own.line, *LINES))
    return [own._replace(line=line) for line, _ in zip(lines, variants, strict=False)]


def series_styles(series: Sequence[Series], legends: Mapping[Series, str]) -> list[Style]:
    by_method: dict[str, list[Series]] = defaultdict(list)
    styles = {}
    for one in series:
        if named := _OF_LEGENDS.get(legends.get(one, "")):
            styles[one] = Style(*named, 1.8)
        elif (line := _OF_ANCHORS.get(one.method_setting("method.anchor"))) and one.method_changes == {"method.anchor"}:
            styles[one] = method_style(one.label)._replace(line=line, width=1.8)
        else:
            by_method[one.method].append(one)
    for method, members in by_method.items():
        styles |= zip(members, variants_of(method, [one.method_settings for one in members]), strict=True)
    return [styles[one] for one in series]
