"""SPD geometry, alignments, classifiers and the catalogue of named pipelines.

The names below, and those of `geometry.__all__`, are public. Everything else may change.
"""

from spdbench.pipelines import geometry
from spdbench.pipelines.base import Alignment, Classifier, Decision, Needs
from spdbench.pipelines.catalogue import make_pipeline, make_step
from spdbench.pipelines.domain import Domain, Target
from spdbench.pipelines.maps import Congruence, Maps

__all__ = [
    "Alignment",
    "Classifier",
    "Congruence",
    "Decision",
    "Domain",
    "Maps",
    "Needs",
    "Target",
    "geometry",
    "make_pipeline",
    "make_step",
]
