import base64
import json
import os
import re
import subprocess
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spdbench.analysis import explanation
from spdbench.analysis.comparisons import Results
from spdbench.analysis.embeddings import embed
from spdbench.analysis.formats import file_name
from spdbench.analysis.report import Report
from spdbench.analysis.style import Palette
from spdbench.pipelines import Domain
from spdbench.scorefile import read_scores
from support import QUICK, clustered, run, trial_arrays


def made_up(means, subjects=8, datasets=("one",), sizes=(5,)):
    """Scores with planted means, through the reader so that the other columns are filled in."""
    rng = np.random.default_rng(0)
    rows = [
        (dataset, size, *pair, name, mean + size / 100 + rng.normal(0, 0.02))
        for dataset in datasets
        for size in sizes
        for pair in permutations(range(subjects), 2)
        for name, mean in means.items()
    ]
    columns = ["dataset", "n_labeled", "subject", "source_subject", "pipeline", "score"]
    pd.DataFrame(rows, columns=columns).to_csv("made-up.csv", index=False)
    return read_scores(Path("made-up.csv"))


def test_the_verdict_names_the_winner_and_its_certainty():
    text = " ".join(Report("", made_up({"a": 0.6, "b": 0.7, "c": 0.6})).answer)
    assert "b scores highest" in text and "significantly better than all the others" in text
    assert "too few" in " ".join(Report("", made_up({"a": 0.6, "b": 0.7}, subjects=3)).answer)


def test_identical_pipelines_tie():
    table = made_up({"a": 0.6})
    report = Report("", pd.concat([table, table.assign(pipeline="twin")]))
    assert "level with twin" in report.answer[0] and not report.headline_tables[0].starred


def test_means_cover_the_same_tasks_for_every_pipeline():
    table = made_up({"a": 0.6, "b": 0.6, "rare": 0.9})
    table.loc[table["subject"] == "0", "score"] = np.tile([0, np.nan, np.nan], 7)
    table.loc[(table["pipeline"] == "rare") & (table["subject"] != "1"), "score"] = np.nan
    report = Report("", table)
    assert report.results.comparisons[0].means.to_dict() == pytest.approx(
        {"a": 0.65, "b": 0.65}, abs=0.01
    )
    assert (
        "7 other tasks are left out" in report.answer[-2]
        and "rare scored too few" in report.answer[-1]
    )


def test_a_users_pipeline_is_ranked_across_datasets():
    report = Report(
        "", made_up({"a": 0.7, "mine": 0.65, "c": 0.6}, datasets=("x", "y")), own_pipelines=["mine"]
    )
    assert list(report.ranks["rank"]) == [1, 2, 3]
    assert re.search(
        r"mine ranks 2 of 3. Against a it is 0.0[45]\d behind.* is significant", report.answer[1]
    )


def test_negative_transfer_and_trials_saved():
    table = explanation.against_calibration(
        Results(made_up({"clb": 0.5, "up": 0.55, "down": 0.3}, sizes=(2, 12)))
    )
    first = table[table["N"] == "2"].set_index("pipeline")
    assert first.loc["up", "saved"] == pytest.approx(5, abs=1) and np.isnan(
        first.loc["down", "saved"]
    )
    assert first.loc["down", "worse"] == 1 and first.loc["up", "worse"] < 0.1


def test_the_linear_models_find_a_planted_factor():
    table = made_up({"dct": 0.7}, subjects=12)
    rng = np.random.default_rng(1)
    evidence = table[["pipeline", "subject", "source_subject"]].assign(
        distance=rng.uniform(size=len(table)),
        source_self_score=rng.uniform(size=len(table)),
        self_score=table["subject"].astype(int),
    )
    table["score"] += 0.1 * evidence["self_score"] - 0.3 * evidence["distance"]
    [comparison] = Results(table).comparisons
    models = explanation.linear_models(comparison, evidence)
    assert models["W"].max() < 0.01 < 0.2 < models["source self-score"].median()
    assert explanation.transfer_factors(comparison, evidence)["rho"].item() > 0.95


def test_the_distance_between_distributions():
    domain = clustered()
    scaled = Domain(np.e * domain.matrices, domain.labels)
    assert explanation.distribution_distance(domain, scaled) == pytest.approx(np.sqrt((1 + 3) * 5))


@pytest.mark.parametrize("method", ["diffusion", "tsne", "pca"])
def test_embeddings_keep_clusters_apart(method):
    from sklearn.metrics import silhouette_score

    domain = clustered()
    assert silhouette_score(embed(domain.matrices, method), domain.labels) > 0.6


def test_each_pipeline_has_a_colour_of_its_own():
    names = ["mine", "rpa", *map(str, range(13))]
    assert len(set(map(Palette(names).colour, names))) == 15
    assert Palette(names).colour("rpa") == Palette(["rpa"]).colour("rpa")


def test_users_text_stays_text(cli):
    names = ["<script>alert(1)</script>", "=1+1", "a_b% & $x^2$ \\input{y}"]
    data = trial_arrays()
    data["subject"] = np.repeat(names, 24)
    data["labels"] = np.where(data["labels"] == "class 1", names[0], names[2])
    pipelines = dict(zip(names, ("dct", "rct", "prl"), strict=True))
    table = run([{"source": data, "name": "../x"}], pipelines, out="deep/out", explain=True)
    assert [each.name for each in Path("deep").iterdir()] == ["out"] and not list(Path().glob("x*"))
    page = Path("deep/out/report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert not re.search(
        r"(^|,)\"?=", "".join(each.read_text() for each in Path("deep").rglob("*.csv")), re.M
    )
    assert (
        r"a\_b\% \& \$x\textasciicircum{}2\$ \textbackslash{}input\{y\}"
        in Path("deep/out/tables/means.tex").read_text()
    )
    assert "<script" not in Path("deep/out/tables/means.md").read_text()
    again = read_scores(Path("deep/out/scores.csv"))
    assert list(again["subject"]) == list(table["subject"]) and list(again["pipeline"]) == list(
        table["pipeline"]
    )
    assert len({file_name(each) for each in ("../x", "x", "./x", "é", "e", "")}) == 6


def test_a_report_is_made_again_from_its_folder_and_stale_files_go(cli):
    run("simulated", "dct,opt,clb", out="out", explain=True)
    assert cli("report", "out", "--out", "again").status == 0
    assert Path("again/report.html").read_text() == Path("out/report.html").read_text()
    assert (
        "opt†" in Path("out/tables/means.md").read_text()
        and "simulated data" in Path("out/report.html").read_text()
    )
    assert {each.suffix for each in Path("out/figures").iterdir()} == {".png", ".pdf"}
    Path("out/figures/mine.png").touch()
    cli("run", "--data", "simulated", "--pipelines", "rct", *QUICK)
    assert not Path("out/report.html").exists() and [
        each.name for each in Path("out/figures").iterdir()
    ] == ["mine.png"]


def test_moabbs_tables_and_ours_go_both_ways(cli):
    import matplotlib

    matplotlib.use("agg")
    from moabb.analysis import plotting
    from moabb.analysis.meta_analysis import (
        compute_dataset_statistics,
        find_significant_differences,
    )

    table = run("simulated", "dct,rct,clb")
    p, _ = find_significant_differences(compute_dataset_statistics(table))
    assert p.shape == (3, 3) and p.notna().to_numpy().sum() >= 6
    assert plotting.score_plot(table)[0].axes and plotting.paired_plot(table, "dct", "rct").axes
    columns = [
        "score",
        "time",
        "samples",
        "subject",
        "session",
        "channels",
        "n_sessions",
        "dataset",
        "pipeline",
    ]
    table[table["source_subject"] == "1"][columns].to_csv("moabb.csv")
    done = cli("report", "moabb.csv", "--out", "out")
    assert done.status == 0 and "scores highest" in done.out and Path("out/report.html").exists()


PROBE = """<script>
const problems = [];
addEventListener("error", event => problems.push(event.message || "a resource failed"), true);
addEventListener("securitypolicyviolation", event => problems.push(event.blockedURI));
addEventListener("load", () => document.title = "probe " + btoa(JSON.stringify({
    problems,
    requests: performance.getEntriesByType("resource").map(each => each.name),
    widths: [...document.images].map(each => each.naturalWidth),
    anchors: [...document.links].map(each => !!document.querySelector(each.getAttribute("href"))),
})));
</script>"""


def test_the_report_opens_offline_in_chromium(chromium, cli):
    assert cli("run", "demo", "--jobs", "1", "--out", "out").status == 0
    page = Path("out/report.html").read_text()
    assert "<script" not in page
    # The probe comes before the page's own policy, which would forbid it.
    Path("probed.html").write_text(page.replace("<head>", "<head>" + PROBE))
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync"
    )
    arguments = [
        chromium,
        *flags.split(),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={Path('profile').absolute()}",
    ]
    arguments += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    dom = subprocess.run(
        [*arguments, "--dump-dom", Path("probed.html").absolute().as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    ).stdout
    found = json.loads(base64.b64decode(re.search(r"<title>probe (.*?)</title>", dom)[1]))
    assert found["problems"] == found["requests"] == [] and all(found["anchors"])
    assert len(found["widths"]) > 8 and min(found["widths"]) > 0
