"""What the studies of plans share: a plan's cells, its fleet in words, and the chart of fleets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import plotly.graph_objects as go

from adapters.reports.page import group_colours, label
from adapters.reports.studies.findings import Chart, Row, axis_names, status_cells
from model.microgrid import Microgrid
from planner.studies.tasks import Answer
from planner.studies.trial import FixedFigures, PlanFigures

Planned = Answer[PlanFigures]
COSTS = {"npc": "Net present cost", "lcoe": "Cost per kWh"}
OPERATION = {
    "npc_mpc": "Replayed cost",
    "renewable_share": "Renewable",
    "fuel_l_per_year": "Fuel, L a year",
    "unserved_kwh_per_year": "Lost, kWh a year",
}
BOUGHT = {"bought": "Units bought"}


@dataclass(frozen=True)
class Changed:
    """What comes of a change to the base plan's site."""

    answer: Planned
    fixed: FixedFigures | None

    def cells(self, remarks: Sequence[str] = ()) -> Row:
        return plan_cells(self.answer, remarks) | {"fixed_fleet_npc": self.fixed.npc if self.fixed else None}


def plan_cells(answer: Planned, remarks: Sequence[str] = ()) -> Row:
    if (plan := answer.result) is None:
        return dict.fromkeys(COSTS) | status_cells(answer, remarks)
    year, fixed = plan.mean_year, plan.fixed
    cells: Row = {"npc": plan.npc, "lcoe": plan.lcoe, "lower_bound": plan.lower_bound, "gap": plan.gap}
    cells |= {"fixed_fleet_npc": fixed.npc} if fixed else {}
    for policy, replayed in plan.replays.items():
        name = policy.replace("-", "_")
        cells |= {f"npc_{name}": replayed.npc, f"lost_{name}_kwh_per_year": replayed.lost_kwh_per_year}
    cells |= {
        "first_year_capital": plan.cash_flow.capital[0],
        "renewable_share": year.renewable_share,
        "fuel_l_per_year": year.fuel_l,
        "emissions_kg_per_year": year.emissions_kg,
        "unserved_kwh_per_year": year.unserved_kwh,
        "dumped_kwh_per_year": plan.dumped_kwh_per_year,
        **({} if plan.break_even_km is None else {"break_even_km": plan.break_even_km}),
        **{f"{name}_first_year_units": units for name, units in plan.first_units.items()},
        **{f"{name}_last_year_units": units for name, units in plan.last_units.items()},
        "bought": bought_words(plan),
    }
    misses = ["The fixed fleet misses a requirement."] * bool(fixed and not fixed.meets_requirements)
    return cells | status_cells(answer, [*remarks, *misses, *plan.findings])


def bought_words(plan: PlanFigures) -> str:
    """Over all the years, replacements included."""
    totals = dict.fromkeys(plan.first_units, 0)
    for _, name, units in plan.fleet.purchases:
        totals[name] += units
    return ", ".join(f"{units:,} {name}" for name, units in totals.items() if units) or "nothing"


def are_alike(one: PlanFigures, other: PlanFigures) -> bool:
    """Whether their costs are within what their gaps leave open."""
    return abs(one.npc - other.npc) <= (max(one.gap, other.gap) + 1e-9) * abs(one.npc)


def fleet_chart(
    names: Sequence[str], plans: Sequence[PlanFigures], microgrid: Microgrid, title: str
) -> Chart:
    figure, colours = go.Figure(), group_colours(microgrid)
    for name in dict.fromkeys(name for plan in plans for name in plan.last_kw):
        if any(rated_kw := [plan.last_kw.get(name, 0) for plan in plans]):
            figure.add_bar(
                y=rated_kw, name=label(name), marker_color=colours.get(name), hovertemplate="%{y:,.0f} kW"
            )
    figure.update_layout(
        xaxis=named_axis(names) | {"title": label(title)}, yaxis_title="kW in service", showlegend=True
    )
    return Chart("What is in service in the last year", "Batteries are shown by their power.", figure, 340)


def named_axis(names: Sequence[str]) -> dict[str, Any]:
    """By position, so that names which look like numbers or repeat stay as they are."""
    return {"tickmode": "array", "tickvals": list(range(len(names))), "ticktext": axis_names(names)}


def bars_across(figure: Any, names: Sequence[str], title: str, px_each: int = 40) -> tuple[Any, int]:
    """Lay out bars that run across the page, the first at the top. Also returns the height that they need."""
    figure.update_layout(
        yaxis=named_axis(names) | {"autorange": "reversed", "showgrid": False, "zeroline": False},
        xaxis_title=label(title),
        hovermode="y unified",
    )
    return figure, 130 + px_each * len(names)
