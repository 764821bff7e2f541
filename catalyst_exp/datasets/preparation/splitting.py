"""A source's raw rows: those that were asked for, as training rows and test rows."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.datasets.preparation.labels import (
    are_numbers,
    class_numbers,
    encoded_like,
    refuse_unseen,
    signs,
    targets,
)
from catalyst_exp.datasets.settings import Blocks, DatasetSettings, Source
from catalyst_exp.errors import DataError


def held_out(classes: Array, share: float, seed: int) -> Array:
    """Which rows are set aside: that share of each class, but never the whole of one."""
    rng, chosen = np.random.default_rng(seed), np.zeros(len(classes), bool)
    for label in np.unique(classes):
        members = np.flatnonzero(classes == label)
        chosen[rng.permutation(members)[: min(round(share * members.size), members.size - 1)]] = True
    return chosen


class Split:
    """A source's training and test rows. Each part reads it anew, so that its rows are never in memory together."""

    def __init__(self, source: Source, settings: DatasetSettings) -> None:
        self._source, self._settings = source, settings
        self.test: Callable[[], Blocks] | None = self._held_out_rows if settings.holdout else source.read_test

    def _all(self) -> Blocks:
        """The source's blocks, checked and cut to `rows`. A user's file is cut as it is read."""
        source, rows, n, p = self._source, self._settings.rows, 0, None
        for block, labels in source.read():
            if block.shape[1] != (p := p or block.shape[1]) or p == 0:
                raise DataError(
                    f"{source.where}: row {n + 1} has {block.shape[1]} features; all need the same, above 0"
                )
            if source.shape and rows and n + len(labels) >= rows:
                yield block[: rows - n], labels[: rows - n]
                return
            n += len(labels)
            yield block, labels

    def _are_targets(self, labels: Array) -> bool:
        return self._settings.real_targets and self._settings.positive is None and are_numbers(labels)

    def encode(self, labels: Array) -> tuple[Array, str]:
        """Labels as ±1, as the numbers of their classes or as real targets, and an account of that."""
        if self._are_targets(labels):
            return targets(labels, self._source.where)
        if self._settings.keeps_classes:
            return class_numbers(labels, self._settings.max_classes, self._source.where)
        given = self._settings.positive
        return signs(labels, self._source.positive if given is None else given, self._source.where)

    def encode_test(self, labels: Array, training: Array, encoded: Array) -> Array:
        """The test rows' labels, in the way that those of `training` became `encoded`."""
        where = self._source.files[-1] if self._source.read_test else self._source.where
        if self._are_targets(training):
            return targets(labels, where)[0]
        if self._source.read_test:
            refuse_unseen(labels, training, where)
        return encoded_like(labels, training, encoded)

    @cached_property
    def _is_held_out(self) -> Array:
        labels, share = np.concatenate([labels for _, labels in self._all()]), self._settings.holdout
        classes = np.zeros(len(labels)) if self._are_targets(labels) else self.encode(labels)[0]
        chosen = held_out(classes, share, self._settings.holdout_seed)
        if not chosen.any():
            raise DataError(
                f"{self._source.where}: dataset.holdout={share:g} of {len(labels)} rows is no row; raise it"
            )
        return chosen

    def _where(self, wanted: Array) -> Blocks:
        n = 0
        for block, labels in self._all():
            part = wanted[n : n + len(labels)]
            n += len(labels)
            if part.any():
                yield block[part], labels[part]

    def _held_out_rows(self) -> Blocks:
        return self._where(self._is_held_out)

    def training(self) -> Blocks:
        return self._where(~self._is_held_out) if self._settings.holdout else self._all()
