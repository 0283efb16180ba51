"""Reading `scores.csv`, or a results table of MOABB's."""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from spdbench.analysis.formats import unguarded
from spdbench.pipelines.errors import InputError
from spdbench.textfiles import as_identifiers, read_table

_REQUIRED = ("score", "subject", "pipeline")
_NUMBERS = ("score", "time", "n_labeled", "repeat")
_NAMES = ("dataset", "pipeline", "subject", "session", "source_subject", "source_session")
_NO_VALUE = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "–")
_KEYWORDS = ("status", "target_view", "metric", "protocol", "sources", "sees_unlabeled")
_DEFAULTS = {
    **dict.fromkeys(("session", "source_subject", "source_session", "error", "confusion"), ""),
    **dict.fromkeys(("protocol", "target_view", "sees_unlabeled"), "unknown"),
    "time": "",
    "n_labeled": "0",
    "repeat": "0",
    "metric": "score",
    "simulated": "false",
}


def read_scores(path: Path) -> pd.DataFrame:
    """The columns that the analysis uses are filled in where the file lacks them."""
    table = read_table(path, _REQUIRED)
    has_sources = "source_subject" in table and (table["source_subject"] != "").any()
    defaults = {**_DEFAULTS, "dataset": path.stem, "sources": "pairwise" if has_sources else ""}
    if has_sources:
        defaults["protocol"] = "cross-subject"
    for name in table:
        table[name] = _each_distinct(table[name], str.casefold if name in _KEYWORDS else unguarded)
    for name in [name for name in defaults if name not in table]:
        table[name] = defaults[name]
    for name in ("subject", "pipeline", "dataset"):
        if (empty := table[name] == "").any():
            raise InputError(
                f"{path}, line {empty.idxmax()}: the {name} is empty. Fill it in or delete the row."
            )
    for name in _NAMES:
        table[name] = as_identifiers(table[name], path)
    for name in _NUMBERS:
        table[name] = _numbers(table[name], path)
    table[["n_labeled", "repeat"]] = table[["n_labeled", "repeat"]].fillna(0).astype(int)
    table["simulated"] = table["simulated"].str.casefold().isin(["true", "1", "yes"])
    if "status" not in table:
        table["status"] = np.where(table["score"].isna(), "failed", "ok")
    table["status"] = table["status"].mask(
        (table["status"] == "ok") & table["score"].isna(), "failed"
    )
    table["score"] = table["score"].where(table["status"] == "ok")
    for column in ("metric", "protocol", "sources", "target_view"):
        if (kinds := table.groupby("dataset")[column].nunique()).max() > 1:
            raise InputError(
                f"{path} mixes several values of {column} for {kinds.idxmax()}, which cannot be "
                "averaged. Give each its own dataset name."
            )
    return table.reset_index(drop=True)


def _each_distinct(column: pd.Series, function: Callable[[str], object]) -> pd.Series:
    codes, values = pd.factorize(column)
    return pd.Series(values.map(function).take(codes), column.index)


def _numbers(column: pd.Series, path: Path) -> pd.Series:
    def number(text: str) -> float:
        plain = re.sub(r"\s", "", unicodedata.normalize("NFKC", text).replace("−", "-")).casefold()
        if plain in _NO_VALUE:
            return np.nan
        try:
            value = float(plain.removesuffix("%").replace(",", ".")) / (
                100 if plain.endswith("%") else 1
            )
        except ValueError:
            value = np.inf
        if not np.isfinite(value):
            line = (column == text).idxmax()
            raise InputError(f"{path}, line {line}: the {column.name} '{text}' is not a number.")
        return value

    return _each_distinct(column, number).astype(float)
