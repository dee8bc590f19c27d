"""Model diagnostics for one series: permutation importance, learning curves and the models' own explanations."""

from collections.abc import Iterator

import plotly.graph_objects as go

from energynexus.evaluation.scores.robustness import probe_scores
from energynexus.evaluation.scores.scorecard import Scorecard
from energynexus.report import charts
from energynexus.report.charts import MOST_TARGETS, Chart
from energynexus.report.sections.section import Section

MOST_INPUTS = 12
CURVE_TITLES = {"loss": "training", "val_loss": "validation"}


def diagnostics(card: Scorecard) -> Iterator[Section]:
    if not card.setup.probes:  # A sum's forecast comes from its members' models.
        return iter([])
    return iter([_importance(card), _learning_curves(card), *_explanations(card)])


def _importance(card: Scorecard) -> Section:
    best, problem = card.ranked()[0], card.setup.problem
    seen = problem.future if problem.inputs_only else problem.columns
    scores = probe_scores(card.setup, {best: card.results[best]})
    scores = scores[(scores["condition"] == "shuffled") & scores["column"].isin(seen)].dropna(subset="ratio")
    growth = (100 * (scores.set_index(["target", "column"])["ratio"] - 1)).groupby("target", sort=False)
    found = [
        Chart(target, charts.ranking(values.droplevel("target").nlargest(MOST_INPUTS), "error growth, %"))
        for target, values in list(growth)[:MOST_TARGETS]
    ]
    text = f"Permutation importance: how the error of {best} grows when one column's days are shuffled."
    return Section("Which inputs matter", text, found)


def _learning_curves(card: Scorecard) -> Section:
    found = []
    for name in card.ranked("network", "nonlinear"):
        traces: list[go.Scatter] = []
        for key, curve in card.results[name].forecaster.learning_curves().items():
            if title := CURVE_TITLES.get(key.rpartition(".")[2]):
                line = {"color": charts.COLOURS[title == "validation"], "width": 1.5}
                traces.append(
                    go.Scatter(x0=1, y=curve, name=title, line=line, legendgroup=title, showlegend=len(traces) < 2)
                )
        if traces:
            found.append(Chart(name, charts.styled(traces, "epoch", "loss", height=260)))
    return Section("Learning curves", "Loss on standardised targets. An ensemble has a pair of lines a member.", found)


def _explanations(card: Scorecard) -> list[Section]:
    """The models' own explanations. A blend repeats those of its parts, which are shown once."""
    sections: dict[str, Section] = {}
    shown = set()
    for name, result in card.results.items():
        for found in (found for found in result.explanations if id(found) not in shown):
            shown.add(id(found))
            figure = charts.lines({found.y_label: found.y}, found.x, found.x_label, found.y_label)
            sections.setdefault(found.title, Section(found.title, found.text)).charts.append(Chart(name, figure))
    return list(sections.values())
