"""The report: tables, figures and one self-contained page."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import pandas as pd

from spdbench.analysis import tables, verdict
from spdbench.analysis.comparisons import Results
from spdbench.analysis.formats import Table, file_name
from spdbench.analysis.ranking import cell_means, ranking

if TYPE_CHECKING:  # Matplotlib is imported only when figures are drawn.
    from spdbench.analysis.style import Plot

_MOST_ROWS_ON_PAGE = 300


@dataclass
class Section:
    title: str
    tables: list[Table] = field(default_factory=list)
    plots: "list[Plot]" = field(default_factory=list)


@dataclass
class Report:
    """evidence: the optional `pairs` and `embeddings` tables, which need the trials to make.
    preface, opening: sentences and a section that come before the scores'.
    """

    title: str
    scores: pd.DataFrame | None
    notes: Sequence[str] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    classes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    own_pipelines: Sequence[str] = ()
    evidence: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    preface: Sequence[str] = ()
    opening: Section | None = None

    @cached_property
    def results(self) -> Results | None:
        return None if self.scores is None else Results(self.scores)

    @cached_property
    def ranks(self) -> pd.DataFrame | None:
        results = self.results
        if results is None or len(results.datasets) < 2 or cell_means(results).shape[1] < 2:
            return None
        return ranking(results)

    @cached_property
    def answer(self) -> list[str]:
        found = verdict.answer(self.results, self.ranks, self.own_pipelines) if self.results else []
        return [*self.preface, *found]

    @cached_property
    def headline_tables(self) -> list[Table]:
        if not (self.results and self.results.comparisons):
            return []
        ranked = [] if self.ranks is None else [tables.ranking_table(self.results, self.ranks)]
        return [tables.means_table(self.results), *ranked]

    @cached_property
    def detail_tables(self) -> list[Table]:
        if not (self.results and self.results.comparisons):
            return []
        makers = (tables.tests_table, tables.calibration_table, tables.repeats_table)
        made = [make(self.results) for make in makers]
        if "pairs" in self.evidence:
            made.append(tables.factors_table(self.results, self.evidence["pairs"]))
        return [table for table in made if len(table.frame)]

    @cached_property
    def unscored(self) -> Table | None:
        table = self.results and tables.unscored_table(self.results)
        return table if table and len(table.frame) else None

    def table_files(self) -> Iterator[tuple[str, str]]:
        opening = self.opening.tables if self.opening else []
        for table in filter(
            None, [*opening, *self.headline_tables, *self.detail_tables, self.unscored]
        ):
            stem = f"tables/{file_name(table.name)}"
            yield f"{stem}.csv", table.to_csv()
            yield f"{stem}.md", table.to_markdown()
            yield f"{stem}.tex", table.to_latex()

    def _sections(self) -> list[Section]:
        from spdbench.analysis import overview_figures as overview
        from spdbench.analysis.figures import DatasetFigures

        sections, results = [self.opening] if self.opening else [], self.results
        if results is None or not results.comparisons:
            return sections
        across = [] if self.ranks is None else overview.across_datasets(results, self.ranks)
        sections.append(Section("Scores", self.headline_tables, across))
        for dataset in results.datasets:
            plots = DatasetFigures(results, dataset, self.classes.get(dataset)).plots()
            sections.append(Section(f"Dataset: {dataset}", [], list(plots)))
        explaining = []
        if "embeddings" in self.evidence:
            explaining += overview.embedding_plots(self.evidence["embeddings"])
        if "pairs" in self.evidence:
            explaining += overview.model_plots(results, self.evidence["pairs"])
        sections += [
            Section("What alignment does", [], explaining),
            Section("In detail", self.detail_tables),
        ]
        return [section for section in sections if section.tables or section.plots]

    def page_files(self) -> Iterator[tuple[str, str | bytes]]:
        """The figures, and last the page."""
        import jinja2

        sections, images = self._sections(), {}
        for plot in (plot for section in sections for plot in section.plots):
            rendered = plot.render()
            images[plot.name] = base64.b64encode(rendered["png"]).decode()
            for kind, content in rendered.items():
                yield f"figures/{file_name(plot.name)}.{kind}", content
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        template = environment.from_string((files(__package__) / "report.jinja").read_text("utf-8"))
        yield (
            "report.html",
            template.render(
                report=self, sections=sections, images=images, most_rows=_MOST_ROWS_ON_PAGE
            ),
        )
