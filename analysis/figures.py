"""Figures of one dataset's scores."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from spdbench.analysis import explanation, statistics
from spdbench.analysis.comparisons import Comparison, Results
from spdbench.analysis.style import Palette, Plot, panels, short
from spdbench.analysis.tables import metric_name

_MOST_TICKS = 15
_GRID_COLOURS = {
    "row is worse": "#E69F00",
    "no significant difference": "#EEEEEE",
    "row is better": "#0072B2",
}


class DatasetFigures:
    def __init__(
        self, results: Results, dataset: str, classes: Sequence[str] | None = None
    ) -> None:
        self.results, self.dataset, self.classes = results, dataset, classes
        self.comparisons = results.datasets[dataset]
        self.last = self.comparisons[-1]
        self.ends = list(dict.fromkeys([self.comparisons[0], self.last]))
        self.palette, self.metric = Palette(results.pipelines), metric_name(self.last.metric)

    def label(self, pipeline: str) -> str:
        return short(self.results.label(pipeline))

    def plots(self) -> Iterator[Plot]:
        def plot(name: str, draw: Callable[[], Figure], caption: str) -> Plot:
            return Plot(f"{self.dataset}-{name}", caption, draw)

        several = len(self.last.pipelines) > 1
        if len(self.comparisons) > 1:
            caption = "Mean score by N. Bars are one standard error over target subjects."
            yield plot("learning-curves", self.learning_curves, caption)
        yield plot("subjects", self.subjects, "A point per target subject, and their quartiles.")
        if several:
            caption = "Which differences are significant at 5%, after Holm's adjustment."
            yield plot("significance", self.significance, caption)
        if min(self.last.grid[2].shape[:2]) > 1:
            caption = "The score of each source-target pair, best targets and sources first."
            for each in self.ends:
                yield plot(f"seriation-{each.n_labeled}", partial(self.seriation, each), caption)
            yield plot("histograms", self.histograms, "The scores of all source-target pairs.")
        for each in self.ends:
            if explanation.BASELINE in each.pipelines and len(each.pipelines) > 1:
                caption = "A point per source-target pair. Below the diagonal, transfer does harm."
                draw = partial(self.against, each, explanation.BASELINE)
                yield plot(f"against-clb-{each.n_labeled}", draw, caption)
        if several and (self.results.table["time"] > 0).any():
            caption = "Time against score. Work that tasks share counts for the first to need it."
            yield plot("time", self.time, caption)
        if confusions := explanation.summed_confusions(self.results, self.last):
            caption = "Where the trials of each true class went, in percent."
            yield plot("confusion", partial(self.confusion, confusions), caption)

    def _title(self, figure: Figure, subject: object) -> Figure:
        figure.suptitle(short(str(subject), 70) + self.last.simulation_mark)
        return figure

    def learning_curves(self) -> Figure:
        figure, [axis] = panels(1, 6.5, max(3.2, 0.2 * len(self.results.pipelines)))
        sizes = [each.n_labeled for each in self.comparisons]
        for index, name in enumerate(self.results.pipelines):
            ran = [each for each in self.comparisons if name in each.pipelines]
            if ran:
                dodge = (index / len(self.results.pipelines) - 0.5) * 0.03 * np.ptp(sizes)
                axis.errorbar(
                    [each.n_labeled + dodge for each in ran],
                    [each.means[name] for each in ran],
                    np.nan_to_num([each.by_subject[name].sem() for each in ran]),
                    label=self.label(name),
                    elinewidth=0.5,
                    markersize=5,
                    **self.palette.look(name),
                )
        axis.set(xlabel="labelled target trials per class (N)", ylabel=self.metric, xticks=sizes)
        axis.legend(*_handles(axis), loc="center left", bbox_to_anchor=(1, 0.5))
        return self._title(figure, self.dataset)

    def subjects(self) -> Figure:
        names = [
            name
            for name in self.results.pipelines
            if any(name in c.pipelines for c in self.comparisons)
        ]
        figure, axes = panels(len(self.comparisons), 2.6, 0.6 + 0.28 * len(names), 4, (1.6, 0.5))
        for index, (axis, each) in enumerate(zip(axes, self.comparisons, strict=True)):
            jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(each.by_subject))
            for name, scores in each.by_subject.items():
                row = names.index(name)
                axis.boxplot(
                    scores,
                    positions=[row],
                    orientation="horizontal",
                    widths=0.65,
                    showfliers=False,
                    showcaps=False,
                    medianprops={"color": "black"},
                    boxprops={"linewidth": 0.6},
                )
                axis.scatter(
                    scores, row + jitter, s=12, alpha=0.7, linewidths=0, **self.palette.look(name)
                )
            is_first = axis.get_subplotspec().is_first_col()
            axis.set_yticks(
                range(len(names)), [self.label(name) if is_first else "" for name in names]
            )
            axis.set(ylim=(len(names) - 0.4, -0.6), title=_size_title(each))
            if index:
                axis.sharex(axes[0])
        axes[0].autoscale(axis="x")
        figure.supxlabel(self.metric)
        return self._title(figure, self.dataset)

    def significance(self) -> Figure:
        shown = (
            self.comparisons
            if len(self.comparisons) <= 4 and len(self.last.pipelines) <= 8
            else self.ends
        )
        side = (
            1.1
            + 0.17 * len(self.last.pipelines)
            + 0.05 * max(map(len, map(self.label, self.last.pipelines)))
        )
        figure, axes = panels(2 * len(shown), side, side, max(len(shown), 2), (0.8, 0.9))
        kinds = [(thesis, each) for thesis in (False, True) for each in shown]
        for axis, (thesis, each) in zip(axes, kinds, strict=True):
            names = each.pipelines
            wins = np.array([[each.beats(a, b, thesis) for b in names] for a in names], dtype=float)
            untestable = not thesis and len(each.by_subject) < statistics.MIN_SUBJECTS
            grid = np.where(np.eye(len(names), dtype=bool) | untestable, np.nan, wins - wins.T)
            colours = ListedColormap(list(_GRID_COLOURS.values()))
            axis.pcolormesh(grid, cmap=colours, vmin=-1, vmax=1, edgecolors="white", linewidth=0.5)
            ticks, labels = np.arange(len(names)) + 0.5, list(map(self.label, names))
            axis.set_xticks(ticks, labels, rotation=90)
            axis.set_yticks(ticks, labels)
            test = "these subjects (thesis)" if thesis else "new subjects"
            axis.set(ylim=(len(names), 0), title=f"{_size_title(each)}\n{test}".strip())
            if untestable:
                axis.text(
                    0.5,
                    0.5,
                    "too few\nsubjects",
                    ha="center",
                    va="center",
                    transform=axis.transAxes,
                )
        legend = [Patch(color=colour, label=text) for text, colour in _GRID_COLOURS.items()]
        figure.legend(handles=legend, loc="outside lower center", ncols=3)
        return self._title(figure, self.dataset)

    def seriation(self, comparison: Comparison) -> Figure:
        targets, sources, cube = comparison.grid
        figure, axes = panels(len(comparison.pipelines), 2.1, 2.2, margin=(1.3, 0.7))
        low, high = np.nanpercentile(cube, [2, 100])
        for axis, name, matrix in zip(
            axes, comparison.pipelines, np.moveaxis(cube, 2, 0), strict=True
        ):
            rows, columns = statistics.seriate(matrix)
            image = axis.imshow(
                matrix[rows][:, columns],
                cmap="cividis",
                vmin=low,
                vmax=high,
                interpolation="nearest",
                aspect="auto",
            )
            axis.set_title(self.label(name))
            for side, order, names in ((axis.yaxis, rows, targets), (axis.xaxis, columns, sources)):
                labels = (
                    [short(names[index], 8) for index in order] if len(order) <= _MOST_TICKS else []
                )
                turn = 90 * (side is axis.xaxis and max(map(len, labels), default=0) > 2)
                side.set_ticks(range(len(labels)), labels, fontsize=6, rotation=turn)
        figure.colorbar(image, ax=axes, label=self.metric, shrink=0.85)
        figure.supxlabel("source")
        figure.supylabel("target")
        return self._title(figure, comparison)

    def histograms(self) -> Figure:
        pairs = self.last.by_pair
        figure, axes = panels(pairs.shape[1], 2.0, 1.5, sharex=True, sharey=True)
        edges = np.histogram_bin_edges(pairs.to_numpy(), 16)
        for axis, (name, scores) in zip(axes, pairs.items(), strict=True):
            axis.hist(scores, edges, color=self.palette.colour(name))
            axis.set_title(self.label(name))
        figure.supxlabel(self.metric)
        figure.supylabel("pairs")
        return self._title(figure, self.last)

    def against(self, comparison: Comparison, baseline: str) -> Figure:
        pairs = comparison.by_pair
        others = pairs.drop(columns=baseline)
        figure, axes = panels(
            others.shape[1], 2.0, 2.2, margin=(0.8, 0.7), sharex=True, sharey=True
        )
        span = [pairs.min(axis=None), pairs.max(axis=None)]
        for axis, (name, scores) in zip(axes, others.items(), strict=True):
            axis.plot(span, span, color="#888888", linewidth=0.8)
            axis.scatter(
                pairs[baseline],
                scores,
                s=10,
                alpha=max(0.1, min(0.8, 200 / len(pairs))),
                linewidths=0,
                rasterized=len(pairs) > 500,
                **self.palette.look(name),
            )
            axis.set_title(
                f"{self.label(name)}\n{np.mean(scores < pairs[baseline] - 1e-12):.0%} below"
            )
        figure.supxlabel(f"{self.metric} of {self.label(baseline)}")
        figure.supylabel(self.metric)
        return self._title(figure, comparison)

    def time(self) -> Figure:
        table = self.results.table
        seconds: pd.Series = (
            table[table["dataset"] == self.dataset].groupby("pipeline")["time"].mean()
        )
        figure, [axis] = panels(1, 5.5, max(2.8, 0.2 * len(self.last.pipelines)))
        for name in self.last.pipelines:
            axis.scatter(
                1000 * seconds[name],
                self.last.means[name],
                label=self.label(name),
                **self.palette.look(name),
            )
        axis.set(xscale="log", xlabel="milliseconds per task", ylabel=self.metric)
        axis.xaxis.set_major_formatter("{x:g}")
        axis.xaxis.set_minor_formatter("{x:g}" if seconds.max() < 8 * seconds.min() else "")
        axis.legend(*_handles(axis), loc="center left", bbox_to_anchor=(1, 0.5))
        return self._title(figure, self.last)

    def confusion(self, totals: dict[str, np.ndarray]) -> Figure:
        figure, axes = panels(len(totals), 2.0, 2.2, margin=(1.4, 0.9))
        for axis, (name, counts) in zip(axes, totals.items(), strict=True):
            shares = 100 * counts / counts.sum(axis=1, keepdims=True)
            axis.imshow(shares, cmap="Greys", vmin=0, vmax=100, aspect="auto")
            names = [short(str(each), 12) for each in self.classes or range(1, len(counts) + 1)]
            names = names if len(names) <= _MOST_TICKS else []
            axis.set_xticks(range(len(names)), names, rotation=45, ha="right", fontsize=7)
            axis.set_yticks(range(len(names)), names, fontsize=7)
            axis.set_title(self.label(name))
            for (row, column), share in np.ndenumerate(shares if len(counts) <= 6 else shares[:0]):
                colour = "white" if share > 55 else "black"
                axis.text(
                    column, row, f"{share:.0f}", ha="center", va="center", color=colour, fontsize=8
                )
        figure.supxlabel("predicted")
        figure.supylabel("true")
        return self._title(figure, self.last)


def _size_title(comparison: Comparison) -> str:
    return "" if comparison.size_label == "CV" else f"N = {comparison.n_labeled}"


def _handles(axis: Any) -> tuple[list[Any], list[str]]:
    """Given explicitly, since a legend would drop names that start with an underscore."""
    handles = axis.containers or axis.collections
    return handles, [handle.get_label() for handle in handles]
