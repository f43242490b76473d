"""The findings of a sweep, and of a comparison of site files."""

from collections.abc import Sequence
from dataclasses import dataclass

import plotly.graph_objects as go

from adapters.reports.page import GRID_COLOUR, label
from adapters.reports.studies.findings import (
    NOTHING_DONE,
    Cell,
    Chart,
    Findings,
    change,
    in_words,
    left_out_words,
    relative,
)
from adapters.reports.studies.plans import (
    BOUGHT,
    COSTS,
    OPERATION,
    Planned,
    are_alike,
    bars_across,
    bought_words,
    fleet_chart,
    named_axis,
    plan_cells,
)
from adapters.reports.words import money
from config.planning import Planning
from model.microgrid import Microgrid
from planner.studies.trial import PlanFigures

_MOST_LINES = 8  # that a legend can tell apart
_MOST_BARS = 30
_BASIS_KEYS = ("years", "discount_rate", "money")
_NOTICEABLE_KWH = 0.05


@dataclass(frozen=True)
class Swept:
    values: dict[str, Cell]  # by key
    answer: Planned


def basis_notes(plannings: Sequence[Planning]) -> list[str]:
    """Where the rows' costs are not sums over the same years, in the same money."""
    values = {key: dict.fromkeys(str(getattr(each, key)) for each in plannings) for key in _BASIS_KEYS}
    differing = [f"planning.{key} ({', '.join(found)})" for key, found in values.items() if len(found) > 1]
    note = (
        f"The rows differ in {' and '.join(differing)}, so their net present costs are not on one basis: "
        "a lower one need not be a cheaper supply."
    )
    return [note] * bool(differing)


def sweep_findings(points: list[Swept], microgrid: Microgrid, notes: list[str]) -> Findings:
    keys = list(points[0].values)
    done = [(point, plan) for point in points if (plan := point.answer.result)]
    charts = []
    if done:
        across = max(keys, key=lambda key: len(_values(points, key)))
        charts.append(_lines(points, across, microgrid.currency))
        if len(keys) == 2:
            charts.append(_heat_map(points, across, microgrid.currency))
        if len(done) <= _MOST_BARS:
            names = [", ".join(map(str, point.values.values())) for point, _ in done]
            charts.append(fleet_chart(names, [plan for _, plan in done], microgrid, _short(keys)))
    return Findings(
        title="sweep",
        subtitle=f"{len(points)} plans over {' and '.join(keys)}",
        conclusion=_conclusion(
            [(_setting(point, keys), point.answer) for point in points], microgrid.currency
        ),
        rows=[point.values | plan_cells(point.answer) for point in points],
        headings={key: key for key in keys} | COSTS | OPERATION | BOUGHT,
        charts=charts,
        notes=notes,
        plans=[point.answer.result for point in points],
    )


def comparison_findings(
    names: list[str], answers: list[Planned], microgrid: Microgrid, notes: list[str]
) -> Findings:
    done = [(name, answer.result) for name, answer in zip(names, answers, strict=True) if answer.result]
    first, charts = answers[0].result, []
    if done:
        shown, plans = [name for name, _ in done], [plan for _, plan in done]
        bars = go.Bar(x=[plan.npc for plan in plans], orientation="h", marker_color=GRID_COLOUR, name="")
        title = f"Net present cost, {microgrid.currency}"
        figure = bars_across(go.Figure(bars.update(hovertemplate="%{x:,.0f}")), shown, title)
        charts = [Chart("Net present cost", "Of each site's own best plan.", *figure)]
        charts.append(fleet_chart(shown, plans, microgrid, ""))
    return Findings(
        title="comparison",
        subtitle=f"{len(names)} site files, each planned on its own",
        conclusion=_conclusion(list(zip(names, answers, strict=True)), microgrid.currency),
        rows=[
            {
                "site": name,
                "npc_change": relative(answer.result.npc, first.npc) if first and answer.result else None,
            }
            | plan_cells(answer)
            for name, answer in zip(names, answers, strict=True)
        ],
        headings={"site": "Site"} | COSTS | {"npc_change": "Against the first"} | OPERATION | BOUGHT,
        charts=charts,
        notes=notes,
        plans=[answer.result for answer in answers],
    )


def _conclusion(named: list[tuple[str, Planned]], currency: str) -> str:
    done = [(name, answer.result) for name, answer in named if answer.result]
    if not done:
        return NOTHING_DONE
    return " ".join([_range_words(done, currency), *_replay_words(done, currency), *left_out_words(named)])


def _range_words(done: list[tuple[str, PlanFigures]], currency: str) -> str:
    (cheap_name, cheapest), *_, (dear_name, dearest) = sorted(done * 2, key=lambda each: each[1].npc)
    least = money(cheapest.npc, currency)
    if len(done) == 1:
        return (
            f"With {cheap_name}, the net present cost is {least}, and the plan buys {bought_words(cheapest)}."
        )
    if are_alike(cheapest, dearest):
        return f"The plans do not differ beyond the gap: each has a net present cost of about {least}."
    share, (first, last) = relative(dearest.npc, cheapest.npc), map(bought_words, (cheapest, dearest))
    fleet = f"both buy {first}" if first == last else f"what is bought goes from {first} to {last}"
    return (
        f"The net present cost runs from {least} with {cheap_name} to {money(dearest.npc, currency)}"
        f"{f' ({change(share)})' if share else ''} with {dear_name}, and {fleet}."
    )


def _replay_words(done: list[tuple[str, PlanFigures]], currency: str) -> list[str]:
    replays = {name: plan.replays["mpc"] for name, plan in done if plan.replays}
    if not replays:
        return []
    cheapest, *_, dearest = sorted([*replays] * 2, key=lambda name: replays[name].npc)
    least, most = (money(replays[name].npc, currency) for name in (cheapest, dearest))
    span = f"is {least}" if least == most else f"runs from {least} with {cheapest} to {most} with {dearest}"
    sentences = [f"Replayed through the controller, the cost {span}."]
    promising, plan = min(done, key=lambda each: each[1].npc)
    if replays[promising].npc - replays[cheapest].npc > plan.gap * abs(plan.npc) + 0.005:
        cost = money(replays[promising].npc, currency)
        sentences.append(f"So the cheapest plan, with {promising}, is not the cheapest in use, at {cost}.")
    darkest = max(replays, key=lambda name: replays[name].lost_kwh_per_year)
    if (lost_kwh := replays[darkest].lost_kwh_per_year) > _NOTICEABLE_KWH:
        lost = in_words("lost_kwh", lost_kwh)
        sentences.append(f"The controller loses up to {lost} kWh of critical load a year, with {darkest}.")
    return sentences


def _values(points: list[Swept], key: str) -> list[Cell]:
    values = list(dict.fromkeys(point.values[key] for point in points))
    return sorted(values, key=lambda value: float(value or 0)) if _are_numbers(values) else values


def _are_numbers(values: Sequence[Cell]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _setting(point: Swept, keys: Sequence[str]) -> str:
    return " and ".join(f"{key} = {point.values[key]}" for key in keys)


def _short(keys: Sequence[str]) -> str:
    return keys[0] if len(keys) == 1 else ", ".join(key.rpartition(".")[2] for key in keys)


def _lines(points: list[Swept], across: str, currency: str) -> Chart:
    values, others = _values(points, across), [key for key in points[0].values if key != across]
    lines: dict[str, list[float | None]] = {}
    for point in points:
        name = ", ".join(str(point.values[key]) for key in others)
        costs = lines.setdefault(name, [None] * len(values))
        costs[values.index(point.values[across])] = point.answer.result.npc if point.answer.result else None
    figure, is_numeric = go.Figure(), _are_numbers(values)
    for name, costs in lines.items():
        figure.add_scatter(
            x=values if is_numeric else None,
            y=costs,
            name=label(name),
            mode="lines+markers",
            hovertemplate="%{y:,.0f}",
        )
    figure.update_layout(
        xaxis={"title": label(across)} | ({} if is_numeric else named_axis(list(map(str, values)))),
        yaxis_title=label(f"Net present cost, {currency}"),
        showlegend=1 < len(lines) <= _MOST_LINES,
    )
    known = [cost for costs in lines.values() for cost in costs if cost is not None]
    margin = 0.005 * max(map(abs, known), default=0.0)
    if known and max(known) - min(known) < margin:  # or mere rounding would fill the chart
        figure.update_yaxes(range=[min(known) - margin, max(known) + margin])
    each_line = f" There is a line for each value of {' and '.join(others)}." * bool(others)
    return Chart("Net present cost", f"Each point is planned anew.{each_line}", figure)


def _heat_map(points: list[Swept], across: str, currency: str) -> Chart:
    (down,) = (key for key in points[0].values if key != across)
    columns, rows = _values(points, across), _values(points, down)
    costs = {(each.values[across], each.values[down]): each.answer.result for each in points}
    table = [[(plan := costs[column, row]) and plan.npc for column in columns] for row in rows]
    heat = go.Heatmap(
        z=table, colorscale="Blues", hovertemplate="%{z:,.0f}<extra></extra>", hoverongaps=False
    )
    figure = go.Figure(heat).update_layout(
        xaxis=named_axis(list(map(str, columns))) | {"title": label(across), "zeroline": False},
        yaxis=named_axis(list(map(str, rows))) | {"title": label(down), "zeroline": False, "showgrid": False},
        hovermode="closest",
    )
    return Chart("Both keys at once", f"The net present cost in {currency}. A blank has no plan.", figure)
