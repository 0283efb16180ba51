"""Every metric, from the confusion matrix and the AUC that the store keeps."""

import numpy as np


def confusion_matrix(truth: np.ndarray, predicted: np.ndarray, n_classes: int) -> np.ndarray:
    """True classes in rows."""
    counts = np.bincount(truth * n_classes + predicted, minlength=n_classes**2)
    return counts.reshape(n_classes, n_classes)


def area_under_curve(truth: np.ndarray, scores: np.ndarray) -> float:
    """The mean over classes of the one-vs-rest AUC; ties count half."""
    areas = []
    for label, column in enumerate(scores.T):
        own, rest = column[truth == label], np.sort(column[truth != label])
        wins = rest.searchsorted(own, "left") + rest.searchsorted(own, "right")
        areas.append(wins.sum() / (2 * len(own) * len(rest)))
    return float(sum(areas) / len(areas))


def score(
    metric: str, confusion: np.ndarray, auc: np.ndarray, has_target_class: bool
) -> np.ndarray:
    """For confusion matrices (..., classes, classes).

    Precision is the Target class's (the last) if there is one, else the mean over classes; a
    class that is never predicted has precision 0.
    """
    if metric == "auc":
        return auc
    hits = np.einsum("...ii->...i", confusion).astype(float)
    actual, predicted = confusion.sum(axis=-1), confusion.sum(axis=-2)
    total = actual.sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        accuracy, recall = hits.sum(axis=-1) / total, hits / actual
        if metric == "auc_hard":
            false_alarms = (predicted - hits) / (total[..., None] - actual)
            return np.mean((recall + 1 - false_alarms) / 2, axis=-1)
        if metric == "precision":
            precision = hits / np.maximum(predicted, 1)
            return precision[..., -1] if has_target_class else precision.mean(axis=-1)
        if metric == "kappa":
            chance = np.sum(actual * predicted, axis=-1) / total**2
            return (accuracy - chance) / (1 - chance)
        return {"accuracy": accuracy, "balanced_accuracy": recall.mean(axis=-1)}[metric]
