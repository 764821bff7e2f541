"""What each line of a figure is called, and how it looks."""

from collections.abc import Mapping, Sequence

from catalyst_exp.analysis.arrangement import Line, legend_keys, split
from catalyst_exp.report.styles import LINES, Style, palette, variants_of
from catalyst_exp.results.run_settings import is_number


class Legend:
    """The name and the style of each line. Lines of one name look alike in every panel."""

    def __init__(
        self, lines: Sequence[Line], panels: Sequence[str], color: str | None, labels: Mapping[str, str]
    ) -> None:
        keys = legend_keys(lines, panels)
        if color is None and keys and all(is_number(line.value(keys[0], as_number=True)) for line in lines):
            color = keys[0] if "method" not in keys else None
        self._keys = list(dict.fromkeys([color, *keys] if color and color not in panels else keys)) or ["method"]
        self._labels, self._of_method = labels, split(lines, ["method"])
        self.styles: dict[Line, Style] = {}
        if color in (None, "method"):
            self._colour_by_method()
        else:
            self._colour_by(str(color), lines)
        self.order = [line for alike in split(lines, self._keys) for line in alike]

    def _colour_by_method(self) -> None:
        for members in self._of_method:
            variants = split(members, self._keys)
            values = [{key: alike[0].value(key, as_number=True) for key in self._keys} for alike in variants]
            for alike, style in zip(variants, variants_of(str(members[0].value("method")), values), strict=True):
                self.styles |= dict.fromkeys(alike, style)

    def _colour_by(self, key: str, lines: Sequence[Line]) -> None:
        groups, others = split(lines, [key]), [name for name in self._keys if name != key]
        dashes = {line: LINES[k % len(LINES)] for k, alike in enumerate(split(lines, others)) for line in alike}
        colours = palette([alike[0].value(key, as_number=True) for alike in groups])
        self.styles = {
            line: Style(colour, dashes[line]) for alike, colour in zip(groups, colours, strict=True) for line in alike
        }

    def name(self, line: Line) -> str:
        """Without a setting that all the lines of its method share, unless that is all there is to tell it by."""
        own = next(members for members in self._of_method if line in members)
        varies = [key for key in self._keys if not key.startswith("method.") or len(split(own, [key])) > 1]
        return named(line, varies or self._keys, self._labels)


def named(line: Line, keys: Sequence[str], labels: Mapping[str, str]) -> str:
    """A dollar sign starts TeX only in the labels that the user gives."""
    parts = [line.words(key) for key in keys if key in line.settings]
    return labels.get(", ".join(parts)) or ", ".join(labels.get(part, part.replace("$", r"\$")) for part in parts)
