"""Finding the same trial in two places, whatever its units or precision."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from spdbench.data.dataset import Dataset

Place = tuple[str, str, str]
Sighting = tuple[Place, np.ndarray]

# Rounding to single precision moves an ill-conditioned matrix by less than this.
_SAME_TRIAL = 0.05


def _signatures(matrices: np.ndarray) -> list[bytes]:
    """Equal for copies of a trial: ratios of a few quadratic forms, rounded."""
    size = matrices.shape[-1]
    probes = np.random.default_rng(0).standard_normal((size, 8))
    logs = np.log(np.sum((matrices @ probes) * probes, axis=1) / np.sum(probes**2, axis=0))
    rounded = np.round((logs - logs[:, :1]) * 1e4).astype(np.int64)
    # Tiny matrices, and those shrunk almost to the identity, have too little shape to go by.
    return [
        (row if size >= 4 and np.ptp(row) > 100 else matrix).tobytes()
        for row, matrix in zip(rounded, matrices, strict=True)
    ]


def _copies(alike: list[Sighting]) -> Iterator[list[Place]]:
    """Group the true copies: one loud artefact can give different trials the same signature."""
    places, shapes = [place for place, _ in alike], np.stack([m / np.trace(m) for _, m in alike])
    remaining = np.arange(len(alike))
    while len(remaining) > 1:
        inverse = np.linalg.inv(np.linalg.cholesky(shapes[remaining[0]]))
        errors = inverse @ (shapes[remaining] - shapes[remaining[0]]) @ inverse.T
        is_copy = np.linalg.norm(errors, axis=(1, 2)) < _SAME_TRIAL
        if is_copy.sum() > 1:
            yield [places[index] for index in remaining[is_copy]]
        remaining = remaining[~is_copy]


def find_duplicates(datasets: Sequence[Dataset]) -> dict[tuple[Place, Place], int]:
    """How many trials each two (dataset, subject, session) share; a place may repeat its own."""
    sightings: dict[tuple[int, bytes], list[Sighting]] = defaultdict(list)
    for data in datasets:
        for trials in data.first_form:
            matrices = np.asarray(trials.matrices)
            matrices = matrices[:, 0] if matrices.ndim == 4 else matrices
            place = (data.name, trials.subject, trials.session)
            for signature, matrix in zip(_signatures(matrices), matrices, strict=True):
                sightings[len(matrix), signature].append((place, matrix))
    shared: dict[tuple[Place, Place], int] = defaultdict(int)
    for found in (
        each for alike in sightings.values() if len(alike) > 1 for each in _copies(alike)
    ):
        distinct = list(dict.fromkeys(found))
        for pair in combinations(distinct, 2) if len(distinct) > 1 else [(found[0], found[0])]:
            shared[pair] += 1
    return shared


def duplicate_warnings(shared: dict[tuple[Place, Place], int]) -> list[str]:
    def named(place: Place) -> str:
        return "{}, subject {}, session {}".format(*place)

    return [
        f"{named(first)} holds {count} trial(s) more than once, which can inflate its scores."
        if first == second
        else f"The same {count} trial(s) are in {named(first)} and in {named(second)}. Tasks that "
        "pair these duplicates are left out, unless `keep_duplicates` is set."
        for (first, second), count in shared.items()
    ]
