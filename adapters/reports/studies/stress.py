"""The findings of a stress study: what each stress costs, and the chance of riding through an outage."""

import numpy as np
import plotly.graph_objects as go

from adapters.reports.page import GRID_COLOUR, LOST_COLOUR
from adapters.reports.studies.findings import (
    NOTHING_DONE,
    RIDE_THROUGH_FILE,
    Chart,
    Findings,
    Row,
    left_out_words,
    relative,
    status_cells,
)
from adapters.reports.studies.plans import bars_across
from model.microgrid import Microgrid
from planner.studies.ride_through import Chances, Survival
from planner.studies.stress import NO_DELIVERY, RunFigures, Stress, tankless_gensets
from planner.studies.tasks import Answer

_NOTICEABLE_KWH = 0.05
_NEARLY_SURE = 0.95
_HEADINGS = {
    "stress": "Stress",
    "critical_lost_kwh": "Critical load lost, kWh",
    "dark_hours": "Hours short",
    "longest_dark_hours": "Longest, hours",
    "shed_kwh": "Shed, kWh",
    "fuel_l": "Fuel, L",
    "cost": "Running cost",
    "cost_change": "Change",
}


def stress_findings(
    stresses: list[Stress], answers: list[Answer[RunFigures]], survival: Answer[Survival], notes: list[str]
) -> Findings:
    normal = stresses[0].operation
    microgrid, (start_s, end_s) = normal.microgrid, normal.span_s
    pairs = list(zip(stresses, answers, strict=True))
    done = [(stress, answer.result) for stress, answer in pairs if answer.result]
    charts = _stress_charts(done, microgrid.currency) if done else []
    sentences, tables = [_stress_words(done, microgrid)] if done else [], {}
    if done:
        sentences += left_out_words((f"'{stress.name}'", answer) for stress, answer in pairs)
    if survival.result:
        sentences.append(_survival_words(survival.result, microgrid))
        charts += _survival_charts(survival.result, microgrid)
        tables[RIDE_THROUGH_FILE] = _survival_rows(survival.result)
    days = " to ".join(f"{microgrid.calendar.moment(each):%Y-%m-%d}" for each in (start_s, end_s))
    return Findings(
        title="stress",
        subtitle=f"A fixed fleet under {normal.policy}, {days}",
        conclusion=" ".join(sentences) or NOTHING_DONE,
        rows=[_cells(stress, answer, answers[0].result) for stress, answer in pairs],
        headings=_HEADINGS,
        charts=charts,
        notes=notes + [f"The chance of riding through is missing. {survival.note}"] * (not survival.result),
        tables=tables,
    )


def _cells(stress: Stress, answer: Answer[RunFigures], normal: RunFigures | None) -> Row:
    cells: Row = {"stress": stress.name}
    if run := answer.result:
        bill, calendar = run.bill, stress.operation.microgrid.calendar
        cells |= {
            "critical_lost_kwh": run.critical_lost_kwh,
            "dark_hours": run.dark_hours,
            "longest_dark_hours": run.longest_dark_hours,
            "first_dark": None if run.first_dark_s is None else calendar.iso(run.first_dark_s),
            "shed_kwh": sum(bill.shed_kwh.values()) if bill.shed_kwh else None,
            "unserved_kwh": bill.unserved_kwh,
            "cost": bill.total,
            "cost_change": relative(bill.total, normal.bill.total) if normal else None,
            "fuel_l": bill.fuel_l,
            "emissions_kg": bill.emissions_kg,
            "dumped_kwh": bill.dumped_kwh + bill.curtailed_kwh,
            "renewable_share": bill.renewable_share,
        }
    return cells | status_cells(answer, [f"{stress.words[0].upper()}{stress.words[1:]}."])


def _stress_words(done: list[tuple[Stress, RunFigures]], microgrid: Microgrid) -> str:
    dark = sorted(
        (each for each in done if each[1].critical_lost_kwh > _NOTICEABLE_KWH),
        key=lambda each: -each[1].critical_lost_kwh,
    )
    if not dark:
        dearest = max(done, key=lambda each: each[1].bill.total)[0]
        return (
            f"No critical load is lost in any of the {len(done)} cases, and the dearest is '{dearest.name}'."
        )
    worst, run = dark[0]
    unstressed = ", even with no stress" * any(stress.name == "normal" for stress, _ in dark)
    tankless = ", ".join(tankless_gensets(microgrid)) * (worst.name == NO_DELIVERY)
    unfuelled = f", which leaves {tankless} with no fuel at all" * bool(tankless)
    return (
        f"The fleet loses critical load in {len(dark)} of {len(done)} cases{unstressed}; the worst is "
        f"'{worst.name}'{unfuelled}, with {run.critical_lost_kwh:,.1f} kWh lost over {run.dark_hours:,.4g} h."
    )


def _stress_charts(done: list[tuple[Stress, RunFigures]], currency: str) -> list[Chart]:
    names, charts = [stress.name for stress, _ in done], []
    lost_kwh = [run.critical_lost_kwh for _, run in done]
    if max(lost_kwh) > _NOTICEABLE_KWH:
        bars = go.Bar(
            x=lost_kwh, orientation="h", marker_color=LOST_COLOUR, name="", hovertemplate="%{x:,.1f} kWh"
        )
        bars.update(texttemplate="%{x:,.0f}", textposition="auto")
        charts.append(
            Chart(
                "Critical load lost",
                "Through the real controller.",
                *bars_across(go.Figure(bars), names, "kWh", 34),
            )
        )
    costs = [run.bill.total - run.bill.cost["lost_load"] for _, run in done]
    bars = go.Bar(x=costs, orientation="h", marker_color=GRID_COLOUR, name="", hovertemplate="%{x:,.0f}")
    caption = "The running cost without the price of lost load, which the table includes."
    return [*charts, Chart("What is paid", caption, *bars_across(go.Figure(bars), names, currency, 34))]


def _curves(survival: Survival) -> dict[str, Chances]:
    without = {"without_gensets": survival.without_gensets} if survival.without_gensets else {}
    return {"whole_fleet": survival.whole_fleet} | without


def _nearly_sure_hours(chances: Chances) -> str:
    hours = int(np.sum(np.array(chances.overall) >= _NEARLY_SURE))
    if hours == len(chances.overall):
        return f"at least {hours} hours"
    return f"{hours} hour{'s' * (hours > 1)}" if hours else "less than an hour"


def _survival_words(survival: Survival, microgrid: Microgrid) -> str:
    """Fuel that never runs out is no stop in deliveries, which is all the outage that an island can have."""
    tankless = ", ".join(tankless_gensets(microgrid))
    event = "rides through an outage of"
    if not microgrid.has_grid:
        event = "carries the critical load for" if tankless else "rides through a stop in deliveries of"
    words = (
        f"From {_NEARLY_SURE:.0%} of {survival.starts:,} starting hours it {event} "
        f"{_nearly_sure_hours(survival.whole_fleet)}"
    )
    if tankless:
        words += f" if {tankless} never ran out of fuel"
    if survival.without_gensets:
        words += f", or {_nearly_sure_hours(survival.without_gensets)} if no genset runs"
    return f"{words}." + f" State a 'tank' for {tankless} to find how long the fuel lasts." * bool(tankless)


def _survival_rows(survival: Survival) -> list[Row]:
    return [
        {
            "outage_hours": at + 1,
            **{f"chance_{name}": each.overall[at] for name, each in _curves(survival).items()},
        }
        for at in range(len(survival.whole_fleet.overall))
    ]


def _survival_charts(survival: Survival, microgrid: Microgrid) -> list[Chart]:
    hours, figure = list(range(1, len(survival.whole_fleet.overall) + 1)), go.Figure()
    curves = {name.replace("_", " "): each for name, each in _curves(survival).items()}
    for (name, each), colour in zip(curves.items(), (GRID_COLOUR, "#d55e00"), strict=False):
        figure.add_scatter(x=hours, y=each.overall, name=name, line_color=colour, hovertemplate="%{y:.1%}")
    length = "Hours with no grid and no delivery" if microgrid.has_grid else "Hours with no delivery"
    if tankless_gensets(microgrid):
        length = "Hours with no grid" if microgrid.has_grid else "Hours"
    figure.update_layout(
        xaxis_title=length, yaxis={"title": "Chance", "tickformat": ".0%", "range": [0, 1.02]}
    )
    caption = "The share of starting hours from which all the critical load is carried for so long."
    charts = [Chart("The chance of riding through", caption, figure)]
    for name, each in [pair for pair in curves.items() if 0 < np.mean(pair[1].overall) < 1][:1]:
        shown = min(len(hours), 2 + int(np.count_nonzero(each.overall)))
        heat = go.Heatmap(
            x=list(each.by_hour),
            y=hours[:shown],
            z=np.transpose(list(each.by_hour.values()))[:shown].tolist(),
        )
        heat.update(zmin=0, zmax=1, colorscale="Blues", colorbar={"tickformat": ".0%", "thickness": 12})
        figure = go.Figure(heat.update(hovertemplate="%{y} h from %{x}:00: %{z:.0%}<extra></extra>"))
        figure.update_layout(
            xaxis={"title": "Starting hour", "zeroline": False}, yaxis_title=length, hovermode="closest"
        )
        charts.append(
            Chart("By the hour at which it starts", f"The same chance, for the curve '{name}'.", figure)
        )
    return charts
