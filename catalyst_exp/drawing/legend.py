"""What each curve of a figure is called, and how it looks."""

import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, auto
from itertools import count, cycle, islice
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import is_color_like, to_hex
from matplotlib.typing import ColorType

from catalyst_exp.drawing.replicates import Replicates, legend_keys, split
from catalyst_exp.drawing.text import literal
from catalyst_exp.errors import require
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
    "Catalyst without its decaying step": ("#d9a066", "--", 1.8),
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
    """A method's style. One that is not in the table gets a colour of the palette by its name."""
    return Style(*_OF_METHODS.get(method, (_PALETTE[zlib.crc32(method.encode()) % _DISTINCT], "-")))


def spare_colour(taken: Collection[str]) -> str:
    return next((colour for colour in _PALETTE if colour not in taken), _PALETTE[len(taken) % len(_PALETTE)])


def lines_of(own: Style, count: int) -> list[Style]:
    """Line styles for the variants of one method. Dots come first, as solid and dashed tell Catalyst from plain."""
    lines = islice(cycle(dict.fromkeys((own.line, *reversed(LINES)))), count)
    return [own._replace(line=line, width=1.8 if line == ":" else own.width) for line in lines]  # thin dots fade


def ramp(number: int, count: int) -> list[str]:
    """Shades of one hue, from light to dark, for the values of a number that is swept for several methods."""
    return list(map(to_hex, colormaps[_RAMPS[number % len(_RAMPS)]](np.linspace(0.4, 1, count))))


def palette(values: Sequence[object]) -> list[str]:
    """Colours for a setting's values, in order: a sequential scale for numbers, and otherwise distinct hues."""
    if all(map(is_number, values)) or len(values) > 10:
        return list(map(to_hex, colormaps["viridis"](np.linspace(0, 0.85, len(values)))))
    return list(map(to_hex, colormaps["tab10"](range(len(values)))))


@dataclass(frozen=True)
class LegendOptions:
    """What a user asks of the legend."""

    color: str | None = "method"  # the setting whose values get a colour each, and lead the names
    colors: Mapping[str, ColorType] = field(default_factory=dict)  # by method
    labels: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require(not self.colors or self.color in (None, "method"), "color", self.color, "it, or colours by method")
        for method, colour in self.colors.items():
            require(
                is_color_like(colour), f"the colour of {method}", colour, "a name such as black, or one like #1b9e77"
            )

    def colour_of(self, curve: Replicates) -> str | None:
        names = (name for name in (curve.settings["method"], curve.value("method")) if name in self.colors)
        return next((to_hex(self.colors[str(name)]) for name in names), None)


class _Claim(IntEnum):
    """A curve's right to its colour. When two want the same, the claim that comes first here wins."""

    CHOSEN = auto()
    USUAL = auto()
    BY_NAME = auto()
    VARIANT = auto()


class _Entry(NamedTuple):
    claim: _Claim
    curves: list[Replicates]
    style: Style


class Legend:
    """The name and the style of each curve. Curves of one name look alike in all the `panels`, which are keys."""

    def __init__(
        self, curves: Sequence[Replicates], panels: Sequence[str], options: LegendOptions | None = None
    ) -> None:
        self._options = options = options or LegendOptions()
        methods = ", ".join(dict.fromkeys(str(curve.settings["method"]) for curve in curves))
        is_heeded = not options.colors or any(map(options.colour_of, curves))
        require(is_heeded, "colors", ",".join(options.colors), f"a method that is drawn: {methods}")
        keys, color = legend_keys(curves, panels), options.color
        is_one_key_swept = color is None and not options.colors and len(keys) == 1
        if is_one_key_swept and all(is_number(curve.value(keys[0], as_number=True)) for curve in curves):
            color = keys[0]
        self._telling = list(dict.fromkeys([color, *keys] if color and color not in panels else keys)) or ["method"]
        changed = (key for curve in curves for key in curve.changed if key not in panels)
        shown = (key for key in changed if "method" in self._telling or len(split(curves, [key])) > 1)
        self._keys = list(dict.fromkeys([*self._telling, *shown]))
        self._of_method = split(curves, ["method"])
        self.order = [curve for alike in split(curves, self._keys) for curve in alike]
        self.styles = self._by_method() if color in (None, "method") else self._by_setting(str(color))

    def _differ_in_numbers(self, variants: Sequence[Sequence[Replicates]]) -> bool:
        firsts = [alike[0] for alike in variants]
        keys = [key for key in self._keys if len(split(firsts, [key])) > 1]
        return bool(keys) and all(is_number(curve.value(key, as_number=True)) for key in keys for curve in firsts)

    def _variants(self, members: list[Replicates], ramps: Iterator[int]) -> Iterator[_Entry]:
        """Style one method's curves. Its -d form is styled by itself only if the user gives that another colour."""
        for chosen in dict.fromkeys(map(self._options.colour_of, members)):
            method = str(members[0].value("method"))
            own = method_style(method)._replace(colour=chosen) if chosen else method_style(method)
            variants = split((curve for curve in members if self._options.colour_of(curve) == chosen), self._keys)
            if not chosen and self._differ_in_numbers(variants):
                for alike, colour in zip(variants, ramp(next(ramps), len(variants)), strict=True):
                    yield _Entry(_Claim.VARIANT, alike, own._replace(colour=colour))
                continue
            usual = _Claim.USUAL if has_own_style(method) else _Claim.BY_NAME
            for place, (alike, style) in enumerate(zip(variants, lines_of(own, len(variants)), strict=True)):
                is_chosen = chosen and place < len(LINES)
                yield _Entry(_Claim.CHOSEN if is_chosen else _Claim.VARIANT if place else usual, alike, style)

    def _by_method(self) -> dict[Replicates, Style]:
        ramps, styles, taken = count(), dict[Replicates, Style](), list[str]()
        entries = [entry for members in self._of_method for entry in self._variants(members, ramps)]
        wanted = [entry.style.colour for entry in entries]
        for claim, curves, style in sorted(entries, key=lambda entry: entry.claim):
            gives_way = claim != _Claim.CHOSEN and style.colour in taken
            taken.append(spare_colour(taken + wanted) if gives_way else style.colour)
            styles |= dict.fromkeys(curves, style._replace(colour=taken[-1]))
        return styles

    def _by_setting(self, key: str) -> dict[Replicates, Style]:
        groups, others = split(self.order, [key]), split(self.order, [one for one in self._keys if one != key])
        dashes = {curve: LINES[place % len(LINES)] for place, alike in enumerate(others) for curve in alike}
        colours = palette([alike[0].value(key, as_number=True) for alike in groups])
        return {
            curve: Style(colour, dashes[curve])
            for alike, colour in zip(groups, colours, strict=True)
            for curve in alike
        }

    def _is_shown(self, curve: Replicates, key: str) -> bool:
        """Whether the name gives this key. A usual setting is left out, unless the method's curves differ in it."""
        if key == "method.decay" and "method" in self._keys:  # which the -d says
            return False
        if key in curve.changed or (key in self._telling and not key.startswith("method.")):
            return True
        own = next(members for members in self._of_method if curve in members)
        return len(split(own, [key])) > 1

    def name(self, curve: Replicates) -> str:
        shown = [key for key in self._keys if self._is_shown(curve, key)]
        return named(curve, shown or self._keys, self._options.labels)


def named(curve: Replicates, keys: Sequence[str], labels: Mapping[str, str]) -> str:
    """A curve's name from these keys. An empty label leaves its part out, and only the user's may hold TeX."""
    parts = [curve.words(key) for key in keys if key in curve.settings]
    return labels.get(", ".join(parts)) or ", ".join(filter(None, (labels.get(part, literal(part)) for part in parts)))
