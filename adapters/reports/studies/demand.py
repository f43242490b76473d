"""The findings of a study of demand: what each change to the load saves."""

from dataclasses import dataclass

import plotly.graph_objects as go

from adapters.reports.page import GRID_COLOUR
from adapters.reports.studies.findings import NOTHING_DONE, Chart, Findings, Row, left_out_words, relative
from adapters.reports.studies.plans import BOUGHT, COSTS, Changed, Planned, are_alike, bars_across, plan_cells
from adapters.reports.words import money, percent
from model.microgrid import Microgrid
from planner.studies.trial import PlanFigures


@dataclass(frozen=True)
class Measured:
    kind: str
    words: str
    changed: Changed
    outlay: float = 0.0  # what the measure itself costs, at the start

    @property
    def answer(self) -> Planned:
        return self.changed.answer


def best_of_each_kind(base: PlanFigures, measures: list[Measured]) -> list[Measured]:
    """Those that save more than the gaps leave open, the best first."""
    best: dict[str, Measured] = {}
    for each in sorted(measures, key=lambda each: -(_saving(base, each) or 0)):
        if each.answer.result and (_saving(base, each) or 0) > 0 and not are_alike(base, each.answer.result):
            best.setdefault(each.kind, each)
    return list(best.values())


def demand_findings(
    base: Planned, measures: list[Measured], microgrid: Microgrid, notes: list[str]
) -> Findings:
    rows: list[Row] = [{"measure": "none", "change": ""} | plan_cells(base)]
    plan, charts, conclusion = base.result, [], NOTHING_DONE
    for each in measures if plan else ():
        assert plan
        saving = _saving(plan, each)
        savings: Row = {"measure_cost": each.outlay or None, "saving": saving}
        savings["saving_share"] = saving and relative(plan.npc + saving, plan.npc)
        savings["fixed_fleet_saving"] = _fixed_saving(plan, each)
        if (replayed := _replayed_saving(plan, each)) is not None:
            savings["replayed_saving"] = replayed
        rows.append({"measure": each.kind, "change": each.words} | each.changed.cells() | savings)
    if plan and (done := [each for each in measures if each.answer.result]):
        charts = [_chart(plan, done, microgrid.currency)]
        left_out = left_out_words((each.words, each.answer) for each in measures)
        conclusion = " ".join([_conclusion(plan, done, microgrid.currency), *left_out])
    headings = (
        {"measure": "Measure", "change": "Change"} | COSTS | {"saving": "Saves", "saving_share": "Share"}
    )
    headings |= {"fixed_fleet_saving": "Saves, fleet fixed", "replayed_saving": "Saves, replayed"} | BOUGHT
    subtitle = "What is saved by changing the load, over all the planned years"
    plans = [plan, *(each.answer.result for each in measures)][: len(rows)]
    return Findings("demand", subtitle, conclusion, rows, headings, charts, notes, plans)


def _saving(base: PlanFigures, measure: Measured) -> float | None:
    plan = measure.answer.result
    return base.npc - plan.npc - measure.outlay if plan else None


def _fixed_saving(base: PlanFigures, measure: Measured) -> float | None:
    fixed = measure.changed.fixed
    return base.npc - fixed.npc - measure.outlay if fixed else None


def _replayed_saving(base: PlanFigures, measure: Measured) -> float | None:
    plan = measure.answer.result
    return (
        base.replays["mpc"].npc - plan.replays["mpc"].npc - measure.outlay if plan and plan.replays else None
    )


def _conclusion(base: PlanFigures, done: list[Measured], currency: str) -> str:
    savers = best_of_each_kind(base, done)
    if not savers:
        return "None of these changes to the load saves more than the plans' gaps leave open."
    savings = [(each.words, _saving(base, each) or 0.0) for each in savers]
    listed = "; ".join(
        f"{money(saving, currency)} ({percent(relative(base.npc + saving, base.npc))}) with {words}"
        for words, saving in savings
    )
    replayed = "; ".join(
        f"{money(saving, currency)} with {each.words}"
        for each in savers
        if (saving := _replayed_saving(base, each)) is not None
    )
    achieved = f" Replayed through the controller, it saves {replayed}." * bool(replayed)
    return f"Of a net present cost of {money(base.npc, currency)}, the site saves {listed}.{achieved}"


def _chart(base: PlanFigures, done: list[Measured], currency: str) -> Chart:
    figure = go.Figure()
    for name, saved, colour in (
        ("Planned anew", _saving, GRID_COLOUR),
        ("Fleet fixed", _fixed_saving, "#9aa4b1"),
    ):
        savings = [saved(base, each) for each in done]
        figure.add_bar(x=savings, orientation="h", name=name, marker_color=colour, hovertemplate="%{x:,.0f}")
    caption = "With the fleet fixed, the purchases are those planned for the load as it is."
    names = [each.words for each in done]
    return Chart("Savings", caption, *bars_across(figure, names, f"Saved, {currency}", 46))
