"""Parallel transport, and the mean transport that it improves on (Yair et al. 2019)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spdbench.pipelines import geometry
from spdbench.pipelines.base import Alignment
from spdbench.pipelines.domain import Domain, Target
from spdbench.pipelines.maps import Congruence, Maps, Whiten


def transporter(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """E = (end start⁻¹)^1/2, computed from symmetric matrices."""
    factor = np.linalg.cholesky(start)
    inverse = np.linalg.inv(factor)
    return factor @ geometry.sqrtm(geometry.congruence(inverse, end)) @ inverse


def common_mean(domains: Sequence[Domain]) -> np.ndarray:
    """Q, the mean of the domains' means."""
    if len(domains) == 2:
        return geometry.geodesic(domains[0].mean, domains[1].mean, 0.5)
    return geometry.mean(np.stack([domain.mean for domain in domains]))


class ParallelTransport(Alignment):
    """C → E C Eᵀ, with E = (Q M⁻¹)^1/2 (Algorithm 1)."""

    def learn(self, sources: Sequence[Domain], target: Target) -> Maps:
        domains = [*sources, target.visible]
        common = common_mean(domains)
        *maps, last = (Congruence(transporter(domain.mean, common)) for domain in domains)
        return Maps(maps, last)


class MeanTransport(Alignment):
    """C → Log_M(C), not whitened (section IV-B).

    All domains are divided by one number, their mean power, so that units do not set the
    classifier's regularisation.
    """

    default_classifier = "svm"

    def learn(self, sources: Sequence[Domain], target: Target) -> Maps:
        domains = [*sources, target.visible]
        power = float(np.mean([np.diag(domain.mean) for domain in domains]))
        *maps, last = (_LogMap(domain, power) for domain in domains)
        return Maps(maps, last)


@dataclass(frozen=True, eq=False)
class _LogMap:
    reference: Domain
    unit: float

    def __call__(self, domain: Domain) -> Domain:
        logs = geometry.logm(Whiten(self.reference)(domain).matrices)
        tangent = geometry.congruence(geometry.sqrtm(self.reference.mean), logs)
        return domain.with_data(geometry.vectorise(tangent) / self.unit)
