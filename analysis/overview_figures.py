"""Figures across datasets, and those that explain transfer."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spdbench.analysis import explanation, statistics
from spdbench.analysis.comparisons import Results
from spdbench.analysis.embeddings import TITLES
from spdbench.analysis.ranking import dataset_effects, dataset_ranks
from spdbench.analysis.style import Palette, Plot, categories, panels, short

_MOST_RIVALS = 9


def across_datasets(results: Results, ranks: pd.DataFrame) -> list[Plot]:
    plots = [
        Plot(
            "forest",
            "The leader's advantage on each dataset, averaged over N, with its 95% interval for "
            "new subjects. An open marker has too few subjects for an interval.",
            partial(_forest, results, ranks),
        )
    ]
    if len(dataset_ranks(results)) > 1:
        caption = (
            "Mean rank over datasets, of the pipelines that ran everywhere. A bar joins those that "
            "Nemenyi's test, which takes each dataset as one observation, cannot tell apart."
        )
        plots.append(Plot("critical-difference", caption, partial(_critical_difference, results)))
    return plots


def _forest(results: Results, ranks: pd.DataFrame) -> Figure:
    leader, *rivals = ranks.index[: _MOST_RIVALS + 1]
    datasets, palette = list(results.datasets), Palette(results.pipelines)
    height = 0.7 + 0.22 * len(datasets)
    figure, axes = panels(len(rivals), 2.7, height, 3, (1.5, 0.5), sharex=True, sharey=True)
    for axis, rival in zip(axes, rivals, strict=True):
        axis.axvline(0, color="#888888", linewidth=0.8)
        for dataset, effect in dataset_effects(results, leader, rival).items():
            row, look = datasets.index(dataset), palette.look(rival)
            axis.plot([effect.low, effect.high], [row, row], color=look["color"])
            axis.plot(
                effect.difference, row, fillstyle="none" if np.isnan(effect.p) else "full", **look
            )
        axis.set_yticks(range(len(datasets)), map(short, datasets))
        axis.set(ylim=(len(datasets) - 0.5, -0.5), title=f"against {short(results.label(rival))}")
    figure.supxlabel(f"difference in score, in favour of {short(results.label(leader))}")
    return figure


def _critical_difference(results: Results) -> Figure:
    ranks, palette = dataset_ranks(results), Palette(results.pipelines)
    gap = statistics.critical_difference(len(ranks), len(results.datasets))
    figure, [axis] = panels(1, 6.0, 0.6 + 0.24 * len(ranks))
    for row, (name, rank) in enumerate(ranks.items()):
        axis.plot([rank, rank], [-0.7, row], color="#CCCCCC", linewidth=0.6)
        axis.plot(rank, row, **palette.look(name))
    reach = -1
    for row, rank in enumerate(ranks):
        last = int(np.searchsorted(ranks.to_numpy(), rank + gap, "right")) - 1
        if last > max(reach, row):
            axis.plot([rank, ranks.iloc[last]], [row - 0.4] * 2, color="black", linewidth=3)
        reach = last
    axis.set_yticks(range(len(ranks)), [short(results.label(name)) for name in ranks.index])
    axis.set(
        xlim=(0.7, len(ranks) + 0.3), ylim=(len(ranks) - 0.5, -0.7), xlabel="mean rank (1 is best)"
    )
    axis.set_title(f"Critical difference {gap:.2f} on {len(results.datasets)} datasets")
    return figure


def model_plots(results: Results, evidence: pd.DataFrame) -> list[Plot]:
    caption = (
        "A linear model per target explains its scores by the source's self-score and by W. "
        "The sorted p-values of a factor with no effect follow the diagonal."
    )
    plots = []
    for dataset, own in evidence.groupby("dataset", sort=False):
        if dataset in results.datasets:
            models = explanation.linear_models(results.datasets[dataset][-1], own)
            if len(models):
                plots.append(
                    Plot(
                        f"{dataset}-linear-models",
                        caption,
                        partial(_p_values, results, dataset, models),
                    )
                )
    return plots


def _p_values(results: Results, dataset: str, models: pd.DataFrame) -> Figure:
    figure, axes = panels(3, 2.6, 2.4, sharey=True)
    titles = {
        "model": "whole model (F)",
        "source self-score": "source's self-score (t)",
        "W": "distance W (t)",
    }
    for axis, (factor, title) in zip(axes, titles.items(), strict=True):
        axis.plot([0, 1], [0, 1], color="#888888", linewidth=0.8)
        for name, p in models.groupby("pipeline", sort=False)[factor]:
            shares = (np.arange(len(p)) + 0.5) / len(p)
            axis.scatter(
                shares, np.sort(p), s=14, label=name, **Palette(results.pipelines).look(name)
            )
        axis.set(title=title, xlabel="share of targets")
    axes[0].set_ylabel("p")
    axes[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    figure.suptitle(short(dataset, 70) + results.datasets[dataset][-1].simulation_mark)
    return figure


def embedding_plots(points: pd.DataFrame) -> list[Plot]:
    """`points` has dataset, method, stage, domain, class, x and y."""
    return [
        Plot(
            f"{dataset}-{method}",
            f"{TITLES[method]} of the trials after each alignment, by domain and by class.",
            partial(_embedding, own, f"{short(dataset, 50)}: {TITLES[method]}"),
        )
        for (dataset, method), own in points.groupby(["dataset", "method"], sort=False)
    ]


def _embedding(points: pd.DataFrame, title: str) -> Figure:
    stages = list(points.groupby("stage", sort=False))
    colourings = [name for name in ("domain", "class") if points[name].nunique() > 1]
    figure, axes = panels(len(stages) * len(colourings), 2.0, 2.0, len(stages), (1.8, 0.5))
    for row, colouring in enumerate(colourings):
        colours = categories(points[colouring])
        for axis, (stage, own) in zip(axes[row * len(stages) :], stages, strict=False):
            for name, members in own.groupby(colouring, sort=False):
                axis.scatter(
                    members["x"],
                    members["y"],
                    s=9,
                    alpha=0.7,
                    linewidths=0,
                    color=colours[name],
                    label=short(name, 20),
                )
            axis.set(xticks=[], yticks=[], title="" if row else short(stage))
        axis.legend(
            loc="center left", bbox_to_anchor=(1, 0.5), title=colouring, markerscale=2, fontsize=7
        )
    figure.suptitle(title)
    return figure
