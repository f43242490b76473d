"""Each figure of merit, against a worked example."""

import numpy as np
import pytest
from plans import STEADY, YEAR, for_sale, planning, problem_of
from sites import genset, grid, pv, write_site

from config.planning import GridExtension
from planner import economics
from planner.investment_plan import base_case, plan_investment
from planner.search import Effort


def test_the_internal_rate():
    assert economics.internal_rate(np.array([-100, 60, 60.0])) == pytest.approx((3 + 69**0.5) / 10 - 1)
    assert economics.internal_rate(np.array([0, -100, 110.0])) == pytest.approx(0.1)
    assert economics.internal_rate(np.array([-100, 230, -132.0])) is None  # both 10% and 20%
    assert economics.internal_rate(np.array([5, 5.0])) is economics.internal_rate(np.zeros(3)) is None


@pytest.mark.parametrize(
    ("outlays", "expected"),
    [([100, 0, 0, 0], 2.5), ([100, 40, 0, 0], 3.5), ([200, 0, 0, 0], None), ([0, 0, 0, 0], 0)],
)
def test_payback(outlays, expected):
    assert economics.payback_years(np.array(outlays, float), np.full(4, 40.0)) == expected


def test_nairs_break_even_distance():
    """The study's yearly cost of 17,097 and recovery factor of 0.0582, with the load that they imply."""
    extension, values = GridExtension(cost_per_km=157_470.0, price_per_kwh=0.125), np.array([1, 1 / 0.0582])
    km = economics.break_even_km(17_097 / 0.0582, np.array([74_090.0]), values, extension)
    assert km == pytest.approx(0.855, abs=1e-3)


def test_a_plan_against_its_base_case(tmp_path):
    """The grid is down half the time. PV gives a steady 15 kW for a load of 10, and needs no genset."""
    roof = pv(unit_kw=30, output_per_kw=0.5, **for_sale(100_000, 3))
    keys = {"grid": grid(outages=[{"daily": ["00:00-12:00"]}], emission_kg_per_kwh=1), "pv": {"p": roof}}
    extension = {"cost_per_km": 1000, "upkeep_per_km_year": 100, "price_per_kwh": 0.1}
    keys |= {
        "gensets": {"g": genset(**for_sale(3000, 3))},
        "planning": planning(3, 0.1, grid_extension=extension),
    }
    problem = problem_of(write_site(tmp_path, load=STEADY, period=YEAR, **keys))
    plan, base = plan_investment(*problem, Effort(1e-6)).costed, base_case(*problem, Effort(1e-6))
    annuity, saving = sum(1.1**-year for year in (1, 2, 3)), 43_800 * 1.2

    assert (plan.npc, base.npc) == pytest.approx((100_000, 3000 + saving * annuity))
    assert plan.lcoe == pytest.approx(100_000 / (87_600 * annuity))
    assert [year.net_cost for year in base.years] == pytest.approx([3000 + saving, saving, saving])
    assert (plan.total.renewable_share, plan.total.curtailed_kwh) == pytest.approx((1, 3 * 43_800))
    assert (base.total.fuel_l, base.total.emissions_kg) == pytest.approx(
        (3 * 10_950, 3 * (43_800 + 2.68 * 10_950))
    )
    assert (base.total.renewable_share, base.total.unserved_kwh) == pytest.approx((0, 0), abs=1e-6)
    assert plan.break_even_km == pytest.approx((100_000 - 8760 * annuity) / (1000 + 100 * annuity))
    returns = plan.returns_over(base)
    assert returns.npv == pytest.approx(saving * annuity - 97_000)
    assert sum(saving / (1 + returns.irr) ** year for year in (1, 2, 3)) == pytest.approx(97_000)
    assert returns.payback_years == pytest.approx(97_000 / saving)
    assert returns.discounted_payback_years == pytest.approx(
        2 + (97_000 - saving / 1.1 - saving / 1.21) / (saving / 1.331)
    )
