"""The thesis's six pipelines written plainly: library defaults, one pair at a time."""

import numpy as np
import ot
import pymanopt
from pymanopt.manifolds import Stiefel
from pymanopt.optimizers import SteepestDescent
from pyriemann.classification import MDM
from pyriemann.geometry.base import invsqrtm, powm, sqrtm
from pyriemann.geometry.distance import distance_riemann, pairwise_distance
from pyriemann.geometry.geodesic import geodesic_riemann
from pyriemann.geometry.mean import mean_riemann
from sklearn.metrics import roc_auc_score

# Each takes the source, its labels, the target and T_l's rows and labels, and returns the aligned
# source and target.


def dct(source, source_labels, target, known, known_labels):
    return source, target


def clb(source, source_labels, target, known, known_labels):
    return source[:0], target


def rct(source, source_labels, target, known, known_labels):
    first, second = invsqrtm(mean_riemann(source)), invsqrtm(mean_riemann(target[known]))
    return first @ source @ first, second @ target @ second


def prl(source, source_labels, target, known, known_labels):
    means = mean_riemann(source), mean_riemann(target[known])
    halfway = geodesic_riemann(*means, 0.5)
    moved = []
    for matrices, mean in zip((source, target), means, strict=True):
        whiten = invsqrtm(mean)
        step = sqrtm(mean) @ sqrtm(whiten @ halfway @ whiten) @ whiten
        moved.append(step @ matrices @ step.T)
    return moved


def opt(source, source_labels, target, known, known_labels):
    cost = pairwise_distance(source, target, squared=True)
    reg = 2 * (0.05 * np.median(cost)) ** 2
    plan = ot.sinkhorn(ot.unif(len(source)), ot.unif(len(target)), cost, reg, method="sinkhorn_log")
    heaviest = np.argsort(-plan, axis=1)[:, :10]
    images = [
        mean_riemann(target[kept], sample_weight=row[kept] / row[kept].sum())
        for row, kept in zip(plan, heaviest, strict=True)
    ]
    return np.stack(images), target


def rpa(source, source_labels, target, known, known_labels):
    source, target = rct(source, source_labels, target, known, known_labels)
    identity = np.eye(source.shape[1])
    spreads = [np.mean(distance_riemann(each, identity) ** 2) for each in (source, target[known])]
    target = powm(target, np.sqrt(spreads[0] / spreads[1]))
    classes = np.unique(source_labels)
    rotation = rotate(
        np.stack([mean_riemann(source[source_labels == each]) for each in classes]),
        np.stack([mean_riemann(target[known][known_labels == each]) for each in classes]),
    )
    return source, rotation.T @ target @ rotation


def rotate(source_means, target_means):
    manifold = Stiefel(*source_means.shape[1:])

    @pymanopt.function.numpy(manifold)
    def cost(rotation):
        return np.sum((rotation @ source_means @ rotation.T - target_means) ** 2)

    @pymanopt.function.numpy(manifold)
    def gradient(rotation):
        turned = rotation @ source_means
        return 4 * np.sum((turned @ rotation.T - target_means) @ turned, axis=0)

    starts = []
    for source_mean, target_mean in zip(source_means, target_means, strict=True):
        first, second = np.linalg.eigh(source_mean)[1], np.linalg.eigh(target_mean)[1]
        starts.append(second * np.sign(np.sum(first * second, axis=0)) @ first.T)
    problem = pymanopt.Problem(manifold, cost, euclidean_gradient=gradient)
    return SteepestDescent(verbosity=0).run(problem, initial_point=min(starts, key=cost)).point


PIPELINES = {each.__name__: each for each in (dct, rct, prl, opt, rpa, clb)}


def score(pipeline, source, source_labels, target, target_labels, known):
    """The AUC of the predicted labels. `known` marks T_l."""
    source, target = PIPELINES[pipeline](source, source_labels, target, known, target_labels[known])
    labels = np.concatenate([source_labels[: len(source)], target_labels[known]])
    predicted = MDM().fit(np.concatenate([source, target[known]]), labels).predict(target[~known])
    truth = target_labels[~known]
    return np.mean([roc_auc_score(truth == each, predicted == each) for each in np.unique(truth)])
