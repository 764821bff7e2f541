"""What each curve of a figure is called, and how it looks."""

from collections.abc import Mapping, Sequence

from catalyst_exp.drawing.replicates import Replicates, legend_keys, split
from catalyst_exp.drawing.styles import LINES, Style, palette, variants_of
from catalyst_exp.drawing.text import literal
from catalyst_exp.results.run_settings import is_number


class Legend:
    """The name and the style of each curve. Curves of one name look alike in every panel.

    The keys `panels` tell the panels apart. The values of the key `color` get a colour each, and lead the names.
    """

    def __init__(
        self, curves: Sequence[Replicates], panels: Sequence[str], color: str | None, labels: Mapping[str, str]
    ) -> None:
        keys = legend_keys(curves, panels)
        is_one_method_swept = color is None and keys and "method" not in keys
        if is_one_method_swept and all(is_number(curve.value(keys[0], as_number=True)) for curve in curves):
            color = keys[0]
        self._telling = list(dict.fromkeys([color, *keys] if color and color not in panels else keys)) or ["method"]
        changed = (key for curve in curves for key in curve.changed if key not in panels)
        shown = (key for key in changed if "method" in self._telling or len(split(curves, [key])) > 1)
        self._keys = list(dict.fromkeys([*self._telling, *shown]))
        self._labels, self._of_method = labels, split(curves, ["method"])
        self.order = [curve for alike in split(curves, self._keys) for curve in alike]
        self.styles = self._by_method() if color in (None, "method") else self._by_setting(str(color))

    def _by_method(self) -> dict[Replicates, Style]:
        styles: dict[Replicates, Style] = {}
        for members in self._of_method:
            variants = split(members, self._keys)
            values = [{key: alike[0].value(key, as_number=True) for key in self._keys} for alike in variants]
            for alike, style in zip(variants, variants_of(str(members[0].value("method")), values), strict=True):
                styles |= dict.fromkeys(alike, style)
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
        """A method's usual setting goes without saying, unless another curve of that method differs in it."""
        if key == "method.decay" and "method" in self._keys:  # which the -d says
            return False
        if key in curve.changed or (key in self._telling and not key.startswith("method.")):
            return True
        own = next(members for members in self._of_method if curve in members)
        return len(split(own, [key])) > 1

    def name(self, curve: Replicates) -> str:
        return named(curve, [key for key in self._keys if self._is_shown(curve, key)] or self._keys, self._labels)


def named(curve: Replicates, keys: Sequence[str], labels: Mapping[str, str]) -> str:
    """A dollar sign starts TeX only in the labels that the user gives. An empty label leaves its part out."""
    parts = [curve.words(key) for key in keys if key in curve.settings]
    return labels.get(", ".join(parts)) or ", ".join(filter(None, (labels.get(part, literal(part)) for part in parts)))
