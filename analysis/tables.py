"""The report's tables."""

import pandas as pd

from spdbench.analysis import explanation
from spdbench.analysis.comparisons import Results
from spdbench.analysis.formats import Table

METRIC_NAMES = {
    "auc": "AUC",
    "auc_hard": "AUC of the predicted labels",
    "balanced_accuracy": "balanced accuracy",
}
_WIDEST = 8


def metric_name(metric: str) -> str:
    return METRIC_NAMES.get(metric, metric)


def _footnote(results: Results) -> str:
    notes = results.legend
    if simulated := list(
        dict.fromkeys(each.dataset for each in results.comparisons if each.simulated)
    ):
        notes += f" Simulated data, not recordings: {', '.join(simulated)}."
    return notes


def means_table(results: Results) -> Table:
    """Pipelines in columns, or in rows when there are too many for a page."""
    comparisons, labels = results.comparisons, [results.label(name) for name in results.pipelines]
    values = pd.DataFrame(
        [each.means.reindex(results.pipelines).to_numpy() for each in comparisons]
    )
    bold, starred = set(), set()
    for row, each in enumerate(comparisons):
        for name in each.pipelines:
            if each.means[name] >= each.means.max() - 1e-12:
                bold.add((row, results.pipelines.index(name)))
            if each.beats(each.best, name):
                starred.add((row, results.pipelines.index(name)))
    metrics = {each.dataset: metric_name(each.metric) for each in comparisons}
    by_dataset = ", ".join(f"{metric} on {dataset}" for dataset, metric in metrics.items())
    has_sizes = any(each.size_label != "CV" for each in comparisons)
    caption = (
        f"Mean {by_dataset if len(set(metrics.values())) > 1 else next(iter(metrics.values()))}"
        f"{', by labelled target trials per class (N)' if has_sizes else ''}. "
        "Bold: the best. * Significantly below the best for new subjects (p < 0.05, Holm)."
        + _footnote(results)
    )
    if len(labels) > _WIDEST:
        titles = [str(each) for each in comparisons]
        frame = values.T.set_axis(titles, axis=1)
        frame.insert(0, "pipeline", labels, allow_duplicates=True)
        marks = [{(pipeline, titles[row]) for row, pipeline in each} for each in (bold, starred)]
    else:
        frame = values.set_axis(labels, axis=1)
        frame.insert(0, "N", [each.size_label for each in comparisons], allow_duplicates=True)
        frame.insert(0, "dataset", [each.dataset for each in comparisons], allow_duplicates=True)
        marks = [{(row, labels[pipeline]) for row, pipeline in each} for each in (bold, starred)]
    return Table("means", caption, frame, {}, *marks)


def tests_table(results: Results) -> Table:
    rows = [
        (each.dataset, each.size_label, results.label(first), results.label(second), *test)
        for each in results.comparisons
        for (first, second), test in each.tests[
            ["difference", "low", "high", "size", "p", "thesis_z", "thesis_p"]
        ].iterrows()
        if (test["difference"], second) > (0, first)
    ]
    header = ["dataset", "N", "pipeline", "against", "difference", "95% from", "95% to", "dz"]
    frame = pd.DataFrame(
        rows, columns=[*header, "p, new subjects", "thesis Z", "p, these subjects"]
    )
    tested = ("p, new subjects", "p, these subjects")
    return Table(
        "tests",
        "Every pair of pipelines. The subject-level test speaks of new subjects, and the thesis's "
        "test only of those at hand. Both p are Holm-adjusted within a dataset and N; the "
        "intervals are not. dz is the difference in standard deviations between target subjects. "
        "* p < 0.05." + _footnote(results),
        frame,
        {"dz": ".2f", "thesis Z": ".1f", **dict.fromkeys(tested, "p")},
        starred={(row, name) for name in tested for row in frame.index[frame[name] < 0.05]},
    )


def ranking_table(results: Results, ranks: pd.DataFrame) -> Table:
    frame = ranks.rename(index=results.label).rename_axis("pipeline").reset_index()
    frame.columns = ["pipeline", "cells", "mean rank", "mean score", "behind the leader", "Z", "p"]
    return Table(
        "ranking",
        "Pipelines over all cells (a dataset at one N). Rank and score cover the cells in which a "
        "pipeline ran; the gap to the leader covers those in which both ran. Z and p combine the "
        "datasets' subject-level tests (Stouffer, Holm). * p < 0.05." + _footnote(results),
        frame,
        {"mean rank": ".2f", "Z": ".1f", "p": "p"},
        {(0, "pipeline")},
        {(row, "p") for row in frame.index[frame["p"] < 0.05]},
    )


def calibration_table(results: Results) -> Table:
    frame = explanation.against_calibration(results)
    frame["pipeline"] = frame["pipeline"].map(results.label)
    frame.columns = ["dataset", "N", "pipeline", "gain", "negative transfer", "trials saved"]
    return Table(
        "against-calibration",
        "Against clb, which ignores the sources. Negative transfer is the share of source-target "
        "pairs that score below clb. Trials saved is how many more labelled trials per class clb "
        "needs for the same score, interpolated; it is empty outside the values of N that were run."
        + _footnote(results),
        frame,
        {"gain": "+.3f", "negative transfer": ".0%", "trials saved": "+.1f"},
    )


def repeats_table(results: Results) -> Table:
    rows = [
        (each.dataset, each.size_label, results.label(name), len(means), means.mean(), means.std())
        for each in results.comparisons
        for name, means in each.scores.groupby("repeat").mean().items()
        if len(means) > 1
    ]
    return Table(
        "repeats",
        "The mean, and its standard deviation between repeats, folds or training seeds."
        + _footnote(results),
        pd.DataFrame(rows, columns=["dataset", "N", "pipeline", "repeats", "mean", "deviation"]),
    )


def factors_table(results: Results, evidence: pd.DataFrame) -> Table:
    parts = [
        explanation.transfer_factors(results.datasets[dataset][-1], own).assign(dataset=dataset)
        for dataset, own in evidence.groupby("dataset", sort=False)
        if dataset in results.datasets
    ]
    frame = pd.concat(parts)[["dataset", "pipeline", "W", "score", "rho", "p"]]
    return Table(
        "factors",
        "At the largest N: the mean distance W between source and target after alignment, and "
        "Spearman's ρ between a target's transfer score and its self-score." + _footnote(results),
        frame.rename(columns={"rho": "ρ"}),
        {"W": ".2f", "ρ": ".2f", "p": "p"},
    )


def unscored_table(results: Results) -> Table:
    table = results.table
    keys = ["status", "dataset", "pipeline", "error"]
    counts = (
        table[table["status"] != "ok"]
        .groupby(keys, sort=False)
        .size()
        .rename("tasks")
        .reset_index()
    )
    counts["pipeline"] = counts["pipeline"].map(results.label)
    frame = counts.sort_values("status", kind="stable").rename(columns={"error": "reason"})
    return Table("unscored", "Tasks that failed or were skipped.", frame)
