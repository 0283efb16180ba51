"""The answer in plain sentences."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spdbench.analysis.comparisons import ALPHA, Comparison, Results
from spdbench.analysis.formats import p_text
from spdbench.analysis.statistics import MIN_SUBJECTS
from spdbench.analysis.tables import metric_name


def _p(value: float) -> str:
    text = p_text(value)
    return f"adjusted p {text[0]} {text[1:]}" if text[0] in "<>" else f"adjusted p = {text}"


def _listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _gap(comparison: Comparison, first: str, second: str) -> str:
    test = comparison.tests.loc[first, second]
    if np.isnan(test["p"]):
        return f"{test['difference']:.3f}"
    interval = f"95% interval {test['low']:.3f} to {test['high']:.3f}"
    return f"{test['difference']:.3f} ({interval}, {_p(test['p'])})"


def comparison_verdict(results: Results, comparison: Comparison) -> str:
    best, *others = comparison.means.sort_values(ascending=False, kind="stable").index
    label, score = results.label, f"{metric_name(comparison.metric)} {comparison.means[best]:.3f}"
    where = f"{comparison}{comparison.simulation_mark}"
    if not others:
        return f"{where}: {label(best)} scores {score}, with no other pipeline to compare."
    text = f"{where}: {label(best)} scores highest ({score}), "
    if comparison.means[best] - comparison.means[others[0]] < 1e-12:
        text += f"level with {label(others[0])}. "
    else:
        text += f"ahead of {label(others[0])} by {_gap(comparison, best, others[0])}. "

    def beaten(thesis: bool) -> str:
        names = [label(name) for name in others if comparison.beats(best, name, thesis)]
        if len(names) == len(others) > 1:
            return "all the others"
        if len(names) > 4 and len(names) > len(others) / 2:
            return "all but " + _listed(
                [label(name) for name in others if label(name) not in names]
            )
        return _listed(names) if names else ""

    subjects = len(comparison.by_subject)
    if subjects < MIN_SUBJECTS:
        text += (
            f"With {subjects} target subject(s) there are too few to conclude "
            f"anything about new subjects ({MIN_SUBJECTS} are needed). "
        )
    else:
        surely = beaten(False)
        lead = f"it is significantly better than {surely}" if surely else "no lead is significant"
        text += f"For new subjects {lead}. "
    here = beaten(True) or "no other pipeline"
    return text + f"On these subjects alone (the thesis's test) it beats {here}."


def overall_verdict(results: Results, ranks: pd.DataFrame) -> str:
    leader, second = ranks.iloc[0], ranks.iloc[1]
    first, other = (results.label(each.name) for each in (leader, second))
    return (
        f"Over {len(results.datasets)} datasets, {first} has the best mean rank "
        f"({leader['rank']:.2f}) of the pipelines that ran in {leader['cells']:.0f} cells. "
        f"Next is {other} ({second['rank']:.2f}), {_against_leader(second)}."
    )


def _against_leader(row: pd.Series) -> str:
    gap = f"{abs(row['behind']):.3f} {'behind' if row['behind'] >= 0 else 'ahead'} in mean score"
    if np.isnan(row["p"]):
        return f"{gap}; no dataset has enough subjects to test this"
    return f"{gap}, which is {'' if row['p'] < ALPHA else 'not '}significant ({_p(row['p'])})"


def own_verdicts(results: Results, name: str, ranks: pd.DataFrame | None) -> list[str]:
    """Where a user's own pipeline stands."""
    label = results.label
    if ranks is not None and name in ranks.index:
        place = f"Your pipeline {label(name)} ranks {ranks.index.get_loc(name) + 1} of {len(ranks)}"
        if name == ranks.index[0]:
            return [f"{place}; {label(ranks.index[1])} is {_against_leader(ranks.iloc[1])}."]
        return [
            f"{place}. Against {label(ranks.index[0])} it is {_against_leader(ranks.loc[name])}."
        ]
    sentences = []
    for each in results.comparisons:
        if name in each.pipelines and name != each.best:
            rank = int(each.means.rank(ascending=False, method="min")[name])
            sure = "significant" if each.beats(each.best, name) else "not significant"
            sentences.append(
                f"{each}: your pipeline {label(name)} ranks {rank} of {len(each.pipelines)}, "
                f"behind {label(each.best)} by {_gap(each, each.best, name)}, which is {sure}."
            )
    return sentences


def what_was_seen(results: Results) -> str:
    comparisons = results.comparisons
    if all(each.protocol == "unknown" for each in comparisons):
        return "This table was not made by spdbench, so what each pipeline saw is not known."
    text = "Pipelines trained on the labelled sources and N labelled target trials per class."
    if all(each.size_label == "CV" for each in comparisons):
        text = "Each session was cross-validated on its own, with no source."
    views = {each.view for each in comparisons}
    if views == {"all"}:
        return f"{text} Alignment also saw the scored trials, never their labels."
    if "all" in views:
        return f"{text} On some datasets alignment also saw the scored trials, never their labels."
    text += " None saw the scored trials beforehand"
    if marked := [
        results.label(name) for name, sees in results.sees.items() if sees & {"always", "past"}
    ]:
        text += f", except {_listed(marked)} (without their labels)"
    return text + "."


def coverage_notes(results: Results) -> list[str]:
    notes = []
    for each in results.comparisons:
        if each.tasks_left_out:
            notes.append(
                f"{each}: the means cover the {len(each.scores):,} tasks that every pipeline "
                f"scored; {each.tasks_left_out:,} other tasks are left out for all."
            )
        if each.set_aside:
            notes.append(f"{each}: {_listed(each.set_aside)} scored too few tasks to be compared.")
    return notes


def answer(results: Results, ranks: pd.DataFrame | None, own: Sequence[str] = ()) -> list[str]:
    if not results.comparisons:
        return ["No task was scored."]
    sentences = [] if ranks is None else [overall_verdict(results, ranks)]
    if all(each.simulated for each in results.comparisons):
        sentences.insert(0, "These scores are on simulated data, and say nothing about real EEG.")
    sentences += [line for name in own for line in own_verdicts(results, name, ranks)]
    sentences += [comparison_verdict(results, each) for each in results.comparisons]
    return [*sentences, what_was_seen(results), *coverage_notes(results)]
