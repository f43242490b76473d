"""What a study concludes from given figures. One small plan is made, and the others are copies of it."""

from dataclasses import replace

import pytest
from plans import STEADY, YEAR, planning
from sites import genset, write_site

from adapters.reports.studies.demand import Measured, demand_findings
from adapters.reports.studies.pareto import Front, pareto_findings
from adapters.reports.studies.plans import Changed
from adapters.reports.studies.sweep import basis_notes, comparison_findings
from planner.requirements import EMISSIONS, LOST
from planner.studies.tasks import Answer, Status
from planner.studies.trial import ReplayFigures, Trial
from ridethrough.commands.study.common import changed_problem


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    keys = {"period": YEAR, "load": STEADY, "planning": planning(1), "gensets": {"g": genset()}}
    return changed_problem(write_site(tmp_path_factory.mktemp("site"), **keys), {})


@pytest.fixture(scope="module")
def plan(problem):
    return Trial(problem, 1e-3).run([], 1)[0]


def answer(plan, **changes):
    return Answer(Status.OK, replace(plan, **changes))


def replayed(plan, npc, replayed_npc, lost_kwh=0.0):
    return answer(plan, npc=npc, replays={"mpc": ReplayFigures(replayed_npc, lost_kwh)})


def test_a_comparison_says_when_the_replay_turns_the_order_round(problem, plan):
    def conclusion(first):
        return comparison_findings(
            ["a", "b"], [first, replayed(plan, 200, 250)], problem.microgrid, []
        ).conclusion

    assert conclusion(replayed(plan, 100, 110)).endswith("from 110.00 EUR with a to 250.00 EUR with b.")
    assert conclusion(replayed(plan, 100, 300, 12.0)).endswith(
        "from 250.00 EUR with b to 300.00 EUR with a. So the cheapest plan, with a, is not the cheapest in "
        "use, at 300.00 EUR. The controller loses up to 12 kWh of critical load a year, with a."
    )


def test_demand_gives_the_replayed_saving_and_names_a_measure_with_no_result(problem, plan):
    measures = [
        Measured("working day", "a later day", Changed(replayed(plan, 100, 240), None)),
        Measured("working day", "an earlier day", Changed(Answer(Status.FAILED), None)),
    ]
    findings = demand_findings(replayed(plan, 200, 250), measures, problem.microgrid, [])
    assert findings.conclusion.endswith(
        "it saves 10.00 EUR with a later day. This leaves out what has no result: an earlier day (failed)."
    )


@pytest.mark.parametrize(
    ("lost_share", "shed_kwh", "ending"),
    [
        (0.0, 0.0, "the front has no knee."),
        (0.5, 0.0, "The last point serves less than the plain plan: it takes lost load from 0.0% to 50.0%."),
        (0.0, 900.0, "it takes shed load from 0 to 900 kWh a year."),
    ],
)
def test_a_front_says_when_its_limit_is_met_by_serving_less(problem, plan, lost_share, shed_kwh, ending):
    levels = plan.worst_levels | {EMISSIONS: 10.0, LOST: lost_share}
    year = replace(plan.mean_year, shed_kwh={"pumps": shed_kwh})
    front = Front("emissions", [10.0], [answer(plan, npc=2 * plan.npc, worst_levels=levels, mean_year=year)])
    assert pareto_findings(answer(plan), [front], [], problem.microgrid).conclusion.endswith(ending)


@pytest.mark.parametrize(("key", "value"), [("years", 9), ("discount_rate", 0.1), ("money", "real")])
def test_costs_on_another_basis_are_noted(problem, key, value):
    usual = problem.planning
    (note,) = basis_notes([usual, usual.model_copy(update={key: value})])
    assert f"differ in planning.{key} ({getattr(usual, key)}, {value}), so" in note
    assert basis_notes([usual, usual.model_copy(update={"load_growth": 0.1})]) == []
