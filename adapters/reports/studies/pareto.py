"""The findings of a study of objectives: fronts with their knees, and plans by weights."""

from dataclasses import dataclass

import plotly.graph_objects as go

from adapters.reports.page import GRID_COLOUR, INK, LOST_COLOUR, label
from adapters.reports.studies.findings import (
    NOTHING_DONE,
    Chart,
    Findings,
    Row,
    change,
    in_words,
    left_out_words,
    relative,
)
from adapters.reports.studies.plans import BOUGHT, COSTS, Planned, fleet_chart, plan_cells
from model.microgrid import Microgrid
from planner.requirements import DUMPED, EMISSIONS, LOST, RENEWABLE
from planner.studies.fronts import OBJECTIVES, knee_of, undominated
from planner.studies.trial import PlanFigures

_COLUMNS = {  # each one's name, heading, and place in a sentence
    EMISSIONS: ("worst_emissions_kg_per_year", "Emissions, kg", "emissions from {} to {} kg"),
    LOST: ("worst_lost_load_share", "Lost load", "lost load from {} to {}"),
    DUMPED: ("worst_dumped_kwh_per_year", "Dumped, kWh", "dumped energy from {} to {} kWh"),
    RENEWABLE: ("worst_renewable_share", "Renewable share", "the renewable share from {} to {}"),
}
_NOTICEABLE_SHARE = 1e-4  # of the load
_MEANS = ("renewable_share", "emissions_kg_per_year", "unserved_kwh_per_year", "dumped_kwh_per_year")


@dataclass(frozen=True)
class Front:
    objective: str
    levels: list[float | None]  # None for a row that says why there is no front
    answers: list[Planned]


@dataclass(frozen=True)
class Weighed:
    words: str
    answer: Planned


def pareto_findings(
    plain: Planned, fronts: list[Front], weighed: list[Weighed], microgrid: Microgrid
) -> Findings:
    rows, plans = (
        [_cells({"front": "plain plan", "limit": None, "knee": False}, plain, plain)],
        [plain.result],
    )
    charts, sentences = [], []
    for front in fronts:
        key, done = (
            OBJECTIVES[front.objective],
            [each.result for each in (plain, *front.answers) if each.result],
        )
        knee = None if (at := knee_of(key, done)) is None else done[at]
        for level, answer in zip(front.levels, front.answers, strict=True):
            is_knee = bool(knee) and answer.result is knee
            rows.append(_cells({"front": front.objective, "limit": level, "knee": is_knee}, answer, plain))
            plans.append(answer.result)
        if plain.result:
            sentences.append(_front_words(front, done, knee))
            sentences += _unserved_words("The knee", plain.result, knee) if knee else []
            sentences += _unserved_words("The last point", plain.result, done[-1])
        if len(done) > 1:
            names = [_level(key, plan) for plan in done]
            charts += [_front_chart(key, done, knee, weighed, microgrid.currency)]
            charts += [fleet_chart(names, done, microgrid, _COLUMNS[key][1])] * (len(fronts) == 1)
    for each in weighed:
        rows.append(_cells({"front": "weights", "weights": each.words, "knee": False}, each.answer, plain))
        plans.append(each.answer.result)
        if plain.result and each.answer.result:
            sentences.append(_weighed_words(each.words, each.answer.result, plain.result))
            sentences += _unserved_words("That plan", plain.result, each.answer.result)
    if plain.result and any(each.answer.result for each in weighed):
        charts.append(_objectives_chart([Weighed("plain plan", plain), *weighed]))
    headings = {"front": "Front", "weights": "Weights", "knee": "Knee"} | COSTS | {"npc_change": "Change"}
    headings |= {name: heading for name, heading, _ in _COLUMNS.values()} | BOUGHT
    subtitle = "Cost against the other objectives, each as it stands in the plan's worst year"
    if sentences:
        sentences += left_out_words(_named(fronts, weighed))
    conclusion = " ".join(sentences) or NOTHING_DONE
    return Findings("trade-offs", subtitle, conclusion, rows, headings, charts, plans=plans)


def _named(fronts: list[Front], weighed: list[Weighed]) -> list[tuple[str, Planned]]:
    points = [
        (f"{front.objective} at {in_words(_COLUMNS[OBJECTIVES[front.objective]][0], level)}", answer)
        for front in fronts
        for level, answer in zip(front.levels, front.answers, strict=True)
        if level is not None
    ]
    return points + [(f"the weights {each.words}", each.answer) for each in weighed]


def _cells(first: Row, answer: Planned, plain: Planned) -> Row:
    plan, cheapest = answer.result, plain.result
    if not (plan and cheapest):
        return first | plan_cells(answer)
    remarks = ["It loses more critical load than the plain plan."] * _loses_more(cheapest, plan)
    remarks += ["It sheds more load than the plain plan."] * _sheds_more(cheapest, plan)
    cells = plan_cells(answer, remarks)
    worst: Row = {name: plan.worst_levels[key] for key, (name, _, _) in _COLUMNS.items()}
    costs = {name: cells[name] for name in COSTS} | {"npc_change": relative(plan.npc, cheapest.npc)}
    return first | costs | worst | {name: cell for name, cell in cells.items() if name not in _MEANS}


def _loses_more(plain: PlanFigures, plan: PlanFigures) -> bool:
    return plan.worst_levels[LOST] > plain.worst_levels[LOST] + _NOTICEABLE_SHARE


def _shed_kwh(plan: PlanFigures) -> float:
    return sum(plan.mean_year.shed_kwh.values(), 0.0)


def _sheds_more(plain: PlanFigures, plan: PlanFigures) -> bool:
    return _shed_kwh(plan) > _shed_kwh(plain) + _NOTICEABLE_SHARE * plain.mean_year.load_kwh


def _unserved_words(subject: str, plain: PlanFigures, plan: PlanFigures) -> list[str]:
    """Serving less is one way to meet a limit, and the cost alone does not show it."""
    before, after = (in_words("shed_kwh", _shed_kwh(each)) for each in (plain, plan))
    moves = [_move(LOST, plain, plan)] * _loses_more(plain, plan)
    moves += [f"shed load from {before} to {after} kWh a year"] * _sheds_more(plain, plan)
    return [f"{subject} serves less than the plain plan: it takes {' and '.join(moves)}."] * bool(moves)


def _level(key: str, plan: PlanFigures) -> str:
    return in_words(_COLUMNS[key][0], plan.worst_levels[key])


def _move(key: str, plain: PlanFigures, plan: PlanFigures) -> str:
    return _COLUMNS[key][2].format(_level(key, plain), _level(key, plan))


def _extra(plain: PlanFigures, plan: PlanFigures) -> str:
    return change(relative(plan.npc, plain.npc) or 0.0)


def _front_words(front: Front, done: list[PlanFigures], knee: PlanFigures | None) -> str:
    key, plain, last = OBJECTIVES[front.objective], done[0], done[-1]
    if len(done) == 1:
        reason = "no point beyond it has a result" if front.answers else "no plan worth its cost does better"
        stands = f"the plain plan stands at {_level(key, plain)}"
        return f"There is no front for {front.objective}: {stands}, and {reason}."
    if knee is None:
        return f"Taking {_move(key, plain, last)} costs {_extra(plain, last)}, and the front has no knee."
    return (
        f"The knee takes {_move(key, plain, knee)} for {_extra(plain, knee)} in cost; "
        f"going on to {_level(key, last)} makes that {_extra(plain, last)}."
    )


def _weighed_words(words: str, plan: PlanFigures, plain: PlanFigures) -> str:
    moves = [_move(key, plain, plan) for key in _COLUMNS if _level(key, plan) != _level(key, plain)]
    if not moves:
        return f"The weights {words} give the plain plan."
    return f"For {_extra(plain, plan)} in cost, the weights {words} take {', '.join(moves)}."


def _front_chart(
    key: str, done: list[PlanFigures], knee: PlanFigures | None, weighed: list[Weighed], currency: str
) -> Chart:
    figure, kept = go.Figure(), undominated(key, done)
    layers = {
        "Front": ([done[at] for at in kept], "lines+markers", {"color": GRID_COLOUR, "size": 8}),
        "No better": (
            [plan for at, plan in enumerate(done) if at and at not in kept],
            "markers",
            {"color": "#9aa4b1"},
        ),
        "Plain plan": (done[:1], "markers", {"color": INK, "size": 12, "symbol": "square"}),
        "Knee": ([knee] if knee else [], "markers", {"color": LOST_COLOUR, "size": 17, "symbol": "star"}),
        "By weights": (
            [each.answer.result for each in weighed if each.answer.result],
            "markers",
            {"color": "#009e73", "size": 11, "symbol": "diamond"},
        ),
    }
    is_share = key.endswith("share")
    for name, (plans, mode, marker) in layers.items():
        if plans:
            figure.add_scatter(
                x=[plan.worst_levels[key] for plan in plans],
                y=[plan.npc for plan in plans],
                customdata=[in_words("lcoe", plan.lcoe) for plan in plans],
                hovertemplate="%{y:,.0f}, or %{customdata} a kWh",
                **{"name": name, "mode": mode, "marker": marker},
            )
    figure.update_layout(
        xaxis={
            "title": f"{_COLUMNS[key][1]}, in the worst year",
            "tickformat": ".3~p" if is_share else "",
            "zeroline": False,
        },
        yaxis_title=label(f"Net present cost, {currency}"),
    )
    caption = "Each point is the cheapest plan that holds every year to a limit."
    return Chart(f"Cost against {_COLUMNS[key][1].partition(',')[0].lower()}", caption, figure)


def _objectives_chart(weighed: list[Weighed]) -> Chart:
    done = [(each.words, each.answer.result) for each in weighed if each.answer.result]
    names = ["Cost of energy", "Emissions", "Lost load", "Dumped", "Not renewable"]
    table = [
        [
            plan.lcoe or 0.0,
            *(plan.worst_levels[key] for key in (EMISSIONS, LOST, DUMPED)),
            1 - plan.worst_levels[RENEWABLE],
        ]
        for _, plan in done
    ]
    highest = [max(column) for column in zip(*table, strict=True)]
    figure = go.Figure()
    for (words, _), values in zip(done, table, strict=True):
        shares = [value / most if most > 1e-9 else 0.0 for value, most in zip(values, highest, strict=True)]
        figure.add_bar(x=names, y=shares, name=label(words), hovertemplate="%{y:.0%}")
    figure.update_layout(yaxis={"title": "Share of the highest", "tickformat": ".0%"})
    return Chart("The five objectives", "Lower is better in each.", figure)
