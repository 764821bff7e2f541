"""Colours that can be told apart, by a distance that follows the eye."""

import colorsys
import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb

from catalyst_exp.arrays import Array
from catalyst_exp.results.run_settings import is_number

LEAST_DISTANCE = 18.0  # a little under that between the paper's brown and its red
_ROOM = 25.0  # around a colour that is made up, which often has the dashes of another too
_RGB_TO_XYZ = np.array([[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]])  # white is 1


def cielab(rgb: Array) -> Array:
    """Of each row of sRGB values."""
    xyz = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92) @ _RGB_TO_XYZ.T
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def as_seen(rgb: Array) -> Array:
    """CIELAB with its chroma compressed as in DIN99, since it overrates the difference between two strong blues."""
    lab = cielab(rgb)
    chroma = 0.045 * np.maximum(np.hypot(lab[:, 1], lab[:, 2]), 1e-9)
    lab[:, 1:] *= (np.log1p(chroma) / chroma)[:, None]
    return lab


_GRID = np.array(list(itertools.product(np.arange(0, 256, 17) / 255, repeat=3)))
_LIGHTNESS, _A, _B = cielab(_GRID).T
_SPARE = _GRID[(_LIGHTNESS > 20) & (_LIGHTNESS < 70) & (np.hypot(_A, _B) > 25)]  # whose hue shows in a line on white


def told_apart(colours: Sequence[str], fixed: int = 0) -> list[str]:
    """Each that is too like an earlier one gives way to the nearest that is not. The first `fixed` all stay."""
    kept, spare = list(colours[: max(fixed, 1)]), as_seen(_SPARE)
    for colour in colours[len(kept) :]:
        *taken, wanted = as_seen(np.array([to_rgb(one) for one in (*kept, colour)]))
        if np.linalg.norm(np.array(taken) - wanted, axis=1).min() < LEAST_DISTANCE:
            room = np.linalg.norm(spare[:, None] - np.array(taken), axis=2).min(axis=1)
            change = np.linalg.norm((spare - wanted) * [3, 1, 1], axis=1)  # lightness may carry an order
            change[room < min(_ROOM, room.max())] = np.inf
            colour = to_hex(_SPARE[change.argmin()])
        kept.append(colour)
    return kept


def shades(colour: str, count: int) -> list[str]:
    """Of one hue, from light to dark."""
    hue, _, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    return [to_hex(colorsys.hls_to_rgb(hue, light, saturation)) for light in np.linspace(0.72, 0.18, count)]


def palette(values: Sequence[object]) -> list[str]:
    """For a setting's values, in order: a sequential scale for numbers, and otherwise distinct hues."""
    if all(map(is_number, values)) or len(values) > 10:
        return told_apart([to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.85, len(values)))])
    return told_apart([to_hex(colormaps["tab10"](place)) for place in range(len(values))])
