"""A planned year's solve is reused only where it is the same problem."""

from unittest.mock import patch

import numpy as np
import pytest
from plans import STEADY, YEAR, planning
from sites import genset, grid, write_site
from studies import planned_alone

from planner.year_model import YearSolver
from planner.years import Solvers, Years


@pytest.mark.parametrize("growth", ["load_growth", "fuel_growth", "tariff_growth"])
def test_only_years_that_are_the_same_share_a_solve(tmp_path, growth):
    keys = {"grid": grid(0.1, outages=[{"daily": ["00:00-12:00"]}]), "gensets": {"g": genset()}}
    plan = planned_alone(
        write_site(tmp_path, period=YEAR, load=STEADY, planning=planning(2, **{growth: 0.5}), **keys)
    )
    grown = {"load_growth": 1.1, "fuel_growth": 1, "tariff_growth": 0.1}[growth]
    assert plan.costed.npc == pytest.approx(43800 * (2 * 1.1 + 0.5 * grown))


def test_a_kept_dispatch_serves_only_its_own_year_and_fleet(tmp_path):
    site = write_site(
        tmp_path, period=YEAR, load=STEADY, planning=planning(2, load_growth=0.5), gensets={"g": genset()}
    )
    years = planned_alone(site).years
    large, small = np.full((2, 1), 100.0), np.full((2, 1), 4.0)
    (kept,) = years.dispatches(large, [1])
    both = years.dispatches(large, [0, 1])
    assert both[1] is kept
    assert [each.power_kw("g").mean() for each in both] == pytest.approx([10, 15])
    assert years.dispatches(small, [1])[0].power_kw("g").mean() == pytest.approx(4)


@pytest.mark.parametrize(
    ("first_kw", "then_kw", "own_starts"), [([100, 100, 100], [4, 5, 6], 1), ([4, 50, 100], [5, 51, 101], 3)]
)
def test_a_year_starts_from_the_nearer_basis_and_costs_what_it_does_cold(
    tmp_path, first_kw, then_kw, own_starts
):
    site = write_site(
        tmp_path, period=YEAR, load=STEADY, planning=planning(3, load_growth=0.5), gensets={"g": genset()}
    )
    planned = planned_alone(site).years
    warm, cold = (Years(planned.estate, planned.cases, solvers=Solvers(count)) for count in (1, 3))
    first, then = (np.array(each, float)[:, None] for each in (first_kw, then_kw))
    expected = [each.cost.value for each in cold.price(then)]
    warm.price(first)
    with patch.object(YearSolver, "start_from", autospec=True, side_effect=YearSolver.start_from) as started:
        assert [each.cost.value for each in warm.price(then)] == pytest.approx(expected)
    assert started.call_count == own_starts
