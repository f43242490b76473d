"""The findings of a study of mixes: their ranking against the base case, and their cost under each policy."""

from dataclasses import asdict, dataclass, replace
from math import inf

import plotly.graph_objects as go

from adapters.reports.page import GRID_COLOUR, INK, label
from adapters.reports.studies.findings import (
    NOTHING_DONE,
    Chart,
    Findings,
    Row,
    change,
    left_out_words,
    relative,
)
from adapters.reports.studies.plans import BOUGHT, COSTS, Planned, are_alike, bars_across, plan_cells
from adapters.reports.words import money
from model.investment import present_values
from planner.costed_plan import Returns
from planner.studies.mixes import Mix
from planner.studies.problem import Problem
from planner.studies.tasks import Status
from planner.studies.trial import PlanFigures

_MOST_SHOWN = 12
_OURS = "mpc"
_NO_FORMER = (
    "in some year no battery or genset forms the grid, so its inverters give nothing without the mains"
)


@dataclass(frozen=True)
class Mixed:
    mix: Mix
    has_grid: bool
    answer: Planned
    same_as: "Mixed | None" = None  # the smaller mix that it comes to

    @property
    def name(self) -> str:
        return " + ".join([*self.mix, *["grid"] * self.has_grid]) or "nothing"

    @property
    def lacks_grid_former(self) -> bool:
        return bool(self.answer.result and self.answer.result.lacks_grid_former)

    @property
    def is_ranked(self) -> bool:
        return bool(self.answer.result) and not (self.same_as or self.lacks_grid_former)


def mixes_findings(base: Planned, mixes: list[Mixed], problem: Problem) -> Findings:
    microgrid = problem.microgrid
    mixes = sorted((_settled(each, mixes) for each in mixes), key=_place)
    ranked = [(each, plan) for each in mixes if (plan := each.answer.result) and each.is_ranked]
    ranks = {each.name: rank for rank, (each, _) in enumerate(ranked, 1)}
    rows: list[Row] = [{"rank": None, "mix": "base case", "grid": microgrid.has_grid} | plan_cells(base)]
    for each in mixes:
        remarks = [f"It buys only what {each.same_as.name} does."] if each.same_as else []
        remarks += [f"It is not ranked: {_NO_FORMER}."] * each.lacks_grid_former
        cells = {"rank": ranks.get(each.name), "mix": each.name, "grid": each.has_grid}
        returns: Row = {}
        if each.answer.result and base.result and not each.lacks_grid_former:
            flows = each.answer.result.cash_flow, base.result.cash_flow
            returns = _returns(flows[0].returns_over(flows[1], present_values(problem.planning)), problem)
        rows.append(cells | plan_cells(each.answer, remarks) | returns)
    policies = list(dict.fromkeys(policy for _, plan in ranked for policy in plan.replays))
    headings = (
        {"rank": "Rank", "mix": "Mix"}
        | COSTS
        | {"npv": "Saves", "irr": "IRR", "payback_years": "Payback, years"}
    )
    headings |= {"unserved_kwh_per_year": "Lost, kWh a year"}
    headings |= {f"npc_{policy.replace('-', '_')}": f"Under {policy}" for policy in policies} | BOUGHT
    charts = [_ranking_chart(ranked, base.result, microgrid.currency)] if ranked else []
    sentences = [_conclusion(ranked, base.result, microgrid.currency)] if ranked else []
    sentences += _unformed_words(mixes, ranked[0][1].npc if ranked else inf, microgrid.currency)
    if sentences:  # an infeasible mix could not have been the best
        sentences += left_out_words(
            (each.name, each.answer) for each in mixes if each.answer.status != Status.INFEASIBLE
        )
    return Findings(
        title="mixes",
        subtitle="The best plan for each combination of what is for sale, beside what is installed",
        conclusion=" ".join(sentences) or NOTHING_DONE,
        rows=rows,
        headings=headings,
        charts=[*charts, _policy_chart(ranked, policies)] if policies else charts,
        plans=[base.result, *(each.answer.result for each in mixes)],
    )


def _returns(returns: Returns, problem: Problem) -> Row:
    """A mix that saves first and pays later has a rate, but it is that of a loan."""
    is_loan = returns.npv < 0 and (returns.irr or 0) > problem.planning.discount_rate
    return asdict(replace(returns, irr=None) if is_loan else returns)


def _settled(mixed: Mixed, mixes: list[Mixed]) -> Mixed:
    """A mix whose plan leaves something out is the smaller mix, and takes its figures."""
    if not (plan := mixed.answer.result) or plan.fleet.groups == set(mixed.mix):
        return mixed
    used = plan.fleet.groups, mixed.has_grid
    smaller = _settled(next(each for each in mixes if (set(each.mix), each.has_grid) == used), mixes)
    if smaller.answer.result is None:
        return mixed
    return replace(mixed, answer=smaller.answer, same_as=smaller.same_as or smaller)


def _place(mixed: Mixed) -> tuple[bool, float, int]:
    plan = mixed.answer.result
    return not mixed.is_ranked, plan.npc if plan else inf, len(mixed.mix)


def _conclusion(ranked: list[tuple[Mixed, PlanFigures]], base: PlanFigures | None, currency: str) -> str:
    best, plan = ranked[0]
    share = relative(plan.npc, base.npc) if base else None
    against = "" if share is None else f", {change(share)} against the base case"
    sentences = [
        f"The best mix is {best.name}, with a net present cost of {money(plan.npc, currency)}{against}."
    ]
    simpler = [each for each, other in ranked if len(each.mix) < len(best.mix) and are_alike(plan, other)]
    sentences += [f"The simpler {each.name} is as good, within the gap." for each in simpler[:1]]
    for other, theirs in [each for each in ranked if each[0].has_grid != best.has_grid][:1]:
        where = "With the grid" if other.has_grid else "Without the grid"
        sentences.append(f"{where} it is {other.name}, at {money(theirs.npc, currency)}.")
    if rules := {policy: each.npc for policy, each in plan.replays.items() if policy != _OURS}:
        rule = min(rules, key=rules.__getitem__)
        ours, theirs_npc = (money(npc, currency) for npc in (plan.replays[_OURS].npc, rules[rule]))
        sentences.append(
            f"Replayed, the best mix costs {ours} under {_OURS} and {theirs_npc} under the best rule, {rule}."
        )
    return " ".join(sentences)


def _unformed_words(mixes: list[Mixed], best_npc: float, currency: str) -> list[str]:
    """Of the one that would have come first. Where outages are rare it may yet be the best."""
    for each in mixes:
        if (plan := each.answer.result) and plan.lacks_grid_former and plan.npc < best_npc:
            return [
                f"The plan for {each.name} shows {money(plan.npc, currency)}, but is not ranked: "
                f"{_NO_FORMER}, and it would cost more."
            ]
    return []


def _ranking_chart(ranked: list[tuple[Mixed, PlanFigures]], base: PlanFigures | None, currency: str) -> Chart:
    """A mix that leaves the site dark costs so much that it would flatten the others."""
    reach = 5 * max(abs(ranked[0][1].npc), abs(base.npc) if base and base.lcoe else 0)
    shown = [(each, plan) for each, plan in ranked if plan.npc <= reach][: 2 * _MOST_SHOWN]
    figure = go.Figure()
    for name, has_grid, colour in (("With the grid", True, GRID_COLOUR), ("Without", False, "#d55e00")):
        if places := [at for at, (each, _) in enumerate(shown) if each.has_grid == has_grid]:
            costs = [shown[at][1].npc for at in places]
            figure.add_bar(
                y=places, x=costs, orientation="h", name=name, marker_color=colour, hovertemplate="%{x:,.0f}"
            )
    if base and base.npc <= reach:
        line = {"color": INK, "dash": "dot"}
        figure.add_scatter(
            x=[base.npc] * 2,
            y=[-0.5, len(shown) - 0.5],
            mode="lines",
            line=line,
            name="Base case",
            hoverinfo="skip",
        )
    figure.update_layout(barmode="overlay")
    caption = "Lost load is counted at its price."
    caption += " The dearest are only in the table." * (len(shown) < len(ranked))
    names = [each.name for each, _ in shown]
    return Chart("The mixes, ranked", caption, *bars_across(figure, names, f"Net present cost, {currency}"))


def _policy_chart(ranked: list[tuple[Mixed, PlanFigures]], policies: list[str]) -> Chart:
    shown, figure = [(each, plan) for each, plan in ranked if plan.replays][:_MOST_SHOWN], go.Figure()
    symbols = ("circle", "square-open", "diamond-open", "triangle-up-open", "x-thin-open")
    for policy, symbol in zip(policies, symbols, strict=False):
        figure.add_scatter(
            x=[relative(plan.replays[policy].npc, plan.npc) for _, plan in shown],
            y=list(range(len(shown))),
            mode="markers",
            name=label(policy),
            marker={"symbol": symbol, "size": 11, "line": {"width": 2 * (policy != _OURS)}},
            hovertemplate="%{x:+.1%}",
        )
    figure.update_layout(xaxis={"tickformat": "+.3~%", "rangemode": "tozero"})
    names = [each.name for each, _ in shown]
    caption = "What each mix costs under a real controller, over what its plan promises."
    return Chart("Under each policy", caption, *bars_across(figure, names, "Over the planned cost"))
