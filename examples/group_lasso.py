"""A penalty of your own. With penalty/group_lasso.yaml beside it, it can be swept:

catalyst-exp -m --config-dir examples dataset=synthetic penalty=group_lasso method=saga,cat-saga,apg epochs=10 seeds=1
"""

from dataclasses import dataclass

import numpy as np

import catalyst_exp as ce


@dataclass(frozen=True)
class GroupLasso(ce.Penalty):
    """weight times the sum of the norms of consecutive groups of `size` coordinates."""

    weight: float
    size: int

    def _norms(self, x):
        return np.sqrt(np.add.reduceat(x**2, np.arange(0, x.size, self.size)))

    def value(self, x):
        return self.weight * self._norms(x).sum()

    def prox(self, v, step):
        kept = np.maximum(1 - step * self.weight / np.maximum(self._norms(v), 1e-300), 0)
        return v * np.repeat(kept, self.size)[: v.size]
