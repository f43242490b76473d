"""The findings of a sensitivity study: a tornado for the fixed fleet, and one for planning anew."""

from collections.abc import Callable
from dataclasses import dataclass

import plotly.graph_objects as go

from adapters.reports.page import GRID_COLOUR, label
from adapters.reports.studies.findings import (
    NOTHING_DONE,
    Chart,
    Findings,
    Row,
    change,
    left_out_words,
    relative,
)
from adapters.reports.studies.plans import BOUGHT, Changed, Planned, bars_across, plan_cells
from adapters.reports.words import money
from model.microgrid import Microgrid
from planner.studies.trial import PlanFigures

_COLOURS = GRID_COLOUR, "#d55e00"


@dataclass(frozen=True)
class Swung:
    factor: str
    words: tuple[str, str]  # for down and for up, as are the sides
    sides: tuple[Changed, Changed]


def _fixed_npc(side: Changed) -> float | None:
    return side.fixed.npc if side.fixed else None


def _npc(side: Changed) -> float | None:
    return side.answer.result.npc if side.answer.result else None


def sensitivity_findings(base: Planned, swings: list[Swung], microgrid: Microgrid) -> Findings:
    rows: list[Row] = [{"factor": "none", "moved": ""} | plan_cells(base)]
    plans, charts, conclusion = [base.result], [], NOTHING_DONE
    if plan := base.result:
        rows[0]["fixed_fleet_npc"] = plan.npc
        swings = sorted(
            swings, key=lambda swung: -_width(swung, plan, _fixed_npc) - _width(swung, plan, _npc)
        )
        for swung in swings:
            shares = zip(_shares(swung, plan, _fixed_npc), _shares(swung, plan, _npc), strict=True)
            for words, side, (fixed, anew) in zip(swung.words, swung.sides, shares, strict=True):
                moved: Row = {"factor": swung.factor, "moved": words}
                cells = side.cells(_other_lives(side.answer.result, plan))
                rows.append(moved | cells | {"fixed_fleet_npc_change": fixed, "npc_change": anew})
                plans.append(side.answer.result)
        if any(side.fixed for swung in swings for side in swung.sides):
            charts = [
                _tornado(
                    swings,
                    plan,
                    _fixed_npc,
                    "With the fleet fixed",
                    "The base plan's purchases, with lost load at its price. Each 'price of' is that of the "
                    "equipment.",
                ),
                _tornado(
                    swings, plan, _npc, "Planned anew", "Each change is known before anything is bought."
                ),
            ]
            conclusion = _conclusion(swings, plan, microgrid.currency)
    headings = {"factor": "Factor", "moved": "Moved", "fixed_fleet_npc": "Cost, fleet fixed"}
    headings |= {"fixed_fleet_npc_change": "Change", "npc": "Cost, planned anew", "npc_change": "Change"}
    subtitle = "The net present cost, with one input at a time taken down and up"
    return Findings("sensitivity", subtitle, conclusion, rows, headings | BOUGHT, charts, plans=plans)


def _other_lives(plan: PlanFigures | None, base: PlanFigures) -> list[str]:
    """Lives by use are whole years, so a small change of use can move the cost by more than its cause."""
    if plan is None or plan.fleet.lives_by_use == base.fleet.lives_by_use:
        return []
    own, usual = plan.fleet.lives_by_use, base.fleet.lives_by_use
    lives = [
        f"{name} {f'{own[name]} years' if name in own else 'its full life'}"
        for name in usual | own
        if own.get(name) != usual.get(name)
    ]
    return [
        f"Planned anew, use gives other lives than the base plan's, which moves the cost too: "
        f"{', '.join(lives)}."
    ]


def _shares(
    swung: Swung, base: PlanFigures, cost_of: Callable[[Changed], float | None]
) -> list[float | None]:
    costs = map(cost_of, swung.sides)
    return [None if cost is None else relative(cost, base.npc) for cost in costs]


def _width(swung: Swung, base: PlanFigures, cost_of: Callable[[Changed], float | None]) -> float:
    shares = [0.0, *filter(None, _shares(swung, base, cost_of))]
    return max(shares) - min(shares)


def _conclusion(swings: list[Swung], base: PlanFigures, currency: str) -> str:
    named = [
        (f"{swung.factor} {words}", side.answer)
        for swung in swings
        for words, side in zip(swung.words, swung.sides, strict=True)
    ]
    cost, left_out = money(base.npc, currency), left_out_words(named)
    planned = [swung for swung in swings if any(side.answer.result for side in swung.sides)]
    if not planned:
        return " ".join([f"The net present cost is {cost}, and no change has a plan.", *left_out])
    widest = max(planned, key=lambda swung: _width(swung, base, _npc))
    moves = " and ".join(
        f"{change(share)} when it is {words}"
        for words, share in zip(widest.words, _shares(widest, base, _npc), strict=True)
        if share is not None
    )
    gains = [
        (plan.fixed.npc - plan.npc, name)
        for name, answer in named
        if (plan := answer.result) and plan.fixed and plan.fixed.meets_requirements
    ]
    gain, case = max(gains, default=(0.0, ""))
    regret = (
        f"Planning anew saves at most {money(gain, currency)} on the fixed fleet, with {case}."
        if gain > 2 * base.gap * abs(base.npc) + 0.005
        else "Where the fixed fleet meets the requirements, planning anew saves nothing beyond the gap."
    )
    hangs = f"The net present cost of {cost} hangs most on {widest.factor}: {moves or 'no change'}."
    return " ".join([hangs, *left_out, regret])


def _tornado(
    swings: list[Swung],
    base: PlanFigures,
    cost_of: Callable[[Changed], float | None],
    heading: str,
    caption: str,
) -> Chart:
    swings, figure = sorted(swings, key=lambda swung: -_width(swung, base, cost_of)), go.Figure()
    for side, (name, colour) in enumerate(zip(("Taken down", "Taken up"), _COLOURS, strict=True)):
        figure.add_bar(
            x=[_shares(swung, base, cost_of)[side] for swung in swings],
            customdata=[label(swung.words[side]) for swung in swings],
            orientation="h",
            name=name,
            marker_color=colour,
            width=0.7 - 0.2 * side,  # both may fall on one side
            hovertemplate="%{customdata}: %{x:+.1%}<extra></extra>",
        )
    figure.update_layout(barmode="overlay", xaxis={"tickformat": "+.3~%", "zeroline": True})
    names = [swung.factor for swung in swings]
    return Chart(heading, caption, *bars_across(figure, names, "Change in net present cost", 30))
