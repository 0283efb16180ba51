"""Pipelines across datasets."""

from itertools import combinations

import numpy as np
import pandas as pd

from spdbench.analysis import statistics
from spdbench.analysis.comparisons import Results


def cell_means(results: Results) -> pd.DataFrame:
    """A row per dataset and N; NaN where a pipeline did not run."""
    means = pd.DataFrame([each.means for each in results.comparisons])
    return means[[name for name in results.pipelines if name in means]]


def dataset_effects(results: Results, first: str, second: str) -> dict[str, statistics.Effect]:
    """The subject-level test on each dataset, on the mean over the values of N that both ran."""
    effects = {}
    for dataset, comparisons in results.datasets.items():
        both = [each for each in comparisons if {first, second} <= set(each.pipelines)]
        alike = [each for each in both if each.grid[:2] == both[0].grid[:2]]
        if alike:
            differences = np.mean([each.differences(first, second) for each in alike], axis=0)
            effects[dataset] = alike[0].effect(differences)
    return effects


def ranking(results: Results) -> pd.DataFrame:
    """By mean rank over the cells (dataset and N), with each pipeline set against the leader.

    The leader is among those that ran in the most cells. `behind` covers the cells that both ran;
    `z` and `p` are the combined test's, Holm-adjusted over all pairs.
    """
    means = cell_means(results)
    table = pd.DataFrame(
        {
            "cells": means.count(),
            "rank": means.rank(axis=1, ascending=False).mean(),
            "mean": means.mean(),
        }
    ).sort_values("rank", kind="stable")
    leader = table["cells"].idxmax()
    table = table.loc[[leader, *table.index.drop(leader)]]
    pairs = list(combinations(table.index, 2))
    z = np.array(
        [statistics.combine(list(dataset_effects(results, *pair).values())) for pair in pairs]
    )
    with_leader = slice(0, len(table) - 1)
    table["behind"] = means.rsub(means[leader], axis=0).mean()
    table["z"] = [np.nan, *z[with_leader]]
    table["p"] = [np.nan, *statistics.holm(statistics.two_sided(z))[with_leader]]
    return table


def dataset_ranks(results: Results) -> pd.Series:
    """Mean rank over datasets, of the pipelines that ran in every cell."""
    means = cell_means(results).dropna(axis=1)
    by_dataset = means.groupby([each.dataset for each in results.comparisons]).mean()
    return by_dataset.rank(axis=1, ascending=False).mean().sort_values()
