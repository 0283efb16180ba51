"""Re-centring: every domain's mean goes to the identity."""

from collections.abc import Sequence

import numpy as np

from spdbench.pipelines import geometry
from spdbench.pipelines.base import Alignment, Needs
from spdbench.pipelines.domain import Domain, Target, training_parts
from spdbench.pipelines.maps import Congruence, Maps, Whiten


class Recentre(Alignment):
    """C → M^-1/2 C M^-1/2, with M the domain's Riemannian mean (thesis 4.19)."""

    def learn(self, sources: Sequence[Domain], target: Target) -> Maps:
        return Maps([Whiten(source) for source in sources], Whiten(target.visible))


class EuclideanAlignment(Alignment):
    """Re-centring by the arithmetic mean (He and Wu 2020)."""

    def learn(self, sources: Sequence[Domain], target: Target) -> Maps:
        *maps, last = (
            Congruence(geometry.invsqrtm(domain.matrices.mean(axis=0)))
            for domain in (*sources, target.visible)
        )
        return Maps(maps, last)


class OnlineRecentre(Alignment):
    """Re-centring as in a live session: each trial of T_u by the mean of those before it.

    The running mean starts at T_l's. At N = 0 the first trial has no past, and takes the sources'.
    """

    needs = Needs(online=True)

    def learn(self, sources: Sequence[Domain], target: Target) -> Maps:
        labeled = target.labeled
        known = [labeled] if len(labeled) else training_parts(sources, target)
        start = geometry.mean(np.stack([domain.mean for domain in known]))
        return Maps(
            [Whiten(source) for source in sources],
            Whiten(labeled),
            _RunningWhiten(start, len(labeled)),
        )


class _RunningWhiten:
    def __init__(self, mean: np.ndarray, count: int) -> None:
        self.mean, self.count = mean, count

    def __call__(self, trials: Domain) -> Domain:
        whitened = []
        for matrix in trials.matrices:
            whitened.append(geometry.congruence(geometry.invsqrtm(self.mean), matrix))
            self.count += 1
            self.mean = geometry.geodesic(self.mean, matrix, 1 / self.count)
        return trials.with_data(np.stack(whitened))
