"""A score table cut into fair comparisons: one per dataset and N, on the tasks that all share."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from spdbench.analysis import statistics

TASK = ["subject", "session", "source_subject", "source_session", "repeat"]
UNLABELED_MARK = "†"
UNLABELED_LEGEND = f"{UNLABELED_MARK} Always uses the unlabelled target trials."
ALPHA = 0.05


def simulation_mark(dataset: str, is_simulated: bool) -> str:
    """For a title, unless the dataset's name says so already."""
    return " (simulated data)" if is_simulated and "simulated" not in dataset else ""


def marked(name: str, uses_unlabeled: bool) -> str:
    return name + UNLABELED_MARK if uses_unlabeled else name


@dataclass(eq=False)
class Comparison:
    """`scores` has a row per task and a column per pipeline, with no gap."""

    dataset: str
    n_labeled: int
    metric: str
    protocol: str
    sources: str
    view: str
    simulated: bool
    scores: pd.DataFrame
    tasks_left_out: int
    set_aside: list[str]

    @property
    def size_label(self) -> str:
        is_cross_validated = self.protocol.endswith("fold") or self.protocol == "unknown"
        return "CV" if is_cross_validated else str(self.n_labeled)

    def __str__(self) -> str:
        return self.dataset if self.size_label == "CV" else f"{self.dataset}, N = {self.n_labeled}"

    @property
    def simulation_mark(self) -> str:
        return simulation_mark(self.dataset, self.simulated)

    @property
    def pipelines(self) -> list[str]:
        return list(self.scores.columns)

    @cached_property
    def means(self) -> pd.Series:
        return self.scores.mean()

    @property
    def best(self) -> str:
        return str(self.means.idxmax())

    @cached_property
    def by_subject(self) -> pd.DataFrame:
        return self.scores.groupby("subject", sort=False).mean()

    @property
    def has_source_subjects(self) -> bool:
        return self.sources == "pairwise" and self.protocol in ("cross-subject", "cross-dataset")

    @cached_property
    def by_pair(self) -> pd.DataFrame:
        return self.scores.groupby(["subject", "source_subject"], sort=False).mean()

    @cached_property
    def grid(self) -> tuple[list[str], list[str], np.ndarray]:
        """Targets, sources, and mean scores (targets, sources, pipelines); NaN for no task.

        Where sources are not subjects of their own, there is a single column.
        """
        targets = list(self.by_subject.index)
        if not self.has_source_subjects:
            return targets, [""], self.by_subject.to_numpy()[:, None, :]
        sources = list(self.by_pair.index.unique("source_subject"))
        if self.protocol == "cross-subject":
            targets = sources = list(dict.fromkeys(targets + sources))
        full = self.by_pair.reindex(pd.MultiIndex.from_product([targets, sources]))
        return targets, sources, full.to_numpy().reshape(len(targets), len(sources), -1)

    def differences(self, first: str, second: str) -> np.ndarray:
        cube = self.grid[2]
        return cube[..., self.pipelines.index(first)] - cube[..., self.pipelines.index(second)]

    def effect(self, differences: np.ndarray) -> statistics.Effect:
        same_people = self.has_source_subjects and self.protocol == "cross-subject"
        return statistics.subject_level_test(differences, same_people)

    @cached_property
    def tests(self) -> pd.DataFrame:
        """Both tests for every ordered pair of pipelines, Holm-adjusted over the pairs."""
        pairs = list(combinations(self.pipelines, 2))
        columns = list(statistics.Effect._fields)
        table = pd.DataFrame(
            [self.effect(self.differences(*pair)) for pair in pairs], columns=columns
        )
        table.index = pd.MultiIndex.from_tuples(pairs, names=["first", "second"])
        table["p"] = statistics.holm(table["p"].to_numpy(float))
        table["thesis_z"] = statistics.thesis_test(self.grid[2])[
            np.triu_indices(len(self.pipelines), 1)
        ]
        table["thesis_p"] = statistics.holm(statistics.two_sided(table["thesis_z"].to_numpy(float)))
        mirrored = table.swaplevel().rename(columns={"low": "high", "high": "low"})
        mirrored[["difference", "low", "high", "size", "thesis_z"]] *= -1
        return pd.concat([table, mirrored.rename_axis(["first", "second"])]).sort_index()

    def beats(self, first: str, second: str, thesis: bool = False) -> bool:
        if first == second:
            return False
        test = self.tests.loc[first, second]
        lead, p = test[["thesis_z", "thesis_p"] if thesis else ["difference", "p"]]
        return bool(lead > 0 and p < ALPHA)


class Results:
    """A score table and its comparisons. Pipelines keep the order of the table."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        self.pipelines: list[str] = list(table["pipeline"].unique())
        self.sees: dict[str, set[str]] = {name: set() for name in self.pipelines}
        for name, sees in table[["pipeline", "sees_unlabeled"]].drop_duplicates().to_numpy():
            self.sees[name].add(sees)
        scored = table.loc[table["score"].notna()]
        self.comparisons = [
            _compare(group, self.pipelines)
            for _, dataset in scored.groupby("dataset", sort=False)
            for _, group in dataset.groupby("n_labeled")
        ]

    def label(self, pipeline: str) -> str:
        """The name, marked if the pipeline uses T_u under either view."""
        return marked(pipeline, "always" in self.sees[pipeline])

    @property
    def legend(self) -> str:
        """What a caption must add if any pipeline's label is marked."""
        return (
            f" {UNLABELED_LEGEND}" if any("always" in each for each in self.sees.values()) else ""
        )

    @property
    def datasets(self) -> dict[str, list[Comparison]]:
        grouped: dict[str, list[Comparison]] = {}
        for comparison in self.comparisons:
            grouped.setdefault(comparison.dataset, []).append(comparison)
        return grouped


def _compare(rows: pd.DataFrame, order: list[str]) -> Comparison:
    task = rows.groupby(TASK, sort=False).ngroup().to_numpy()
    column = pd.Index(order).get_indexer(rows["pipeline"])
    shape, cell = (task.max() + 1, len(order)), task * len(order) + column
    counts = np.bincount(cell, minlength=np.prod(shape)).reshape(shape)
    sums = np.bincount(cell, rows["score"].to_numpy(float), np.prod(shape)).reshape(shape)
    done = counts > 0
    # A pipeline that scored few tasks would shrink everyone's comparison to those few.
    kept = done.sum(axis=0) * 2 > done.sum(axis=0).max()
    while not done[:, kept].all(axis=1).any():
        kept[np.flatnonzero(kept)[done.sum(axis=0)[kept].argmin()]] = False
    shared = done[:, kept].all(axis=1)
    first_rows = np.unique(task, return_index=True)[1]
    names, head = np.array(order, dtype=object), rows.iloc[0]
    scores = pd.DataFrame(
        sums[shared][:, kept] / counts[shared][:, kept],
        pd.MultiIndex.from_frame(rows[TASK].iloc[first_rows[shared]]),
        list(names[kept]),
    )
    return Comparison(
        head["dataset"],
        int(head["n_labeled"]),
        head["metric"],
        head["protocol"],
        head["sources"],
        head["target_view"],
        bool(head["simulated"]),
        scores,
        int(np.sum(~shared)),
        list(names[~kept & done.any(axis=0)]),
    )
