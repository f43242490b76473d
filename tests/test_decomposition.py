"""On seeded small sites the decomposition agrees with one whole MILP, with each feature on in turn."""

import numpy as np
import pytest
from plans import STEADY, YEAR, for_sale, plan_of, planning, problem_of
from sites import battery, column, genset, grid, pv, write_site
from whole_milp import least_npc

from model.programme import SolveError
from planner.conflicts import Unmeetable
from planner.investment_plan import plan_investment
from planner.master import Master
from planner.search import Effort

LIMITS = {"max_per_year": 4, "max_total": 7}
SMALL_GENSET = genset(unit_kw=20, **for_sale(60, 4, LIMITS))
FEATURES = {
    "plain": {},
    "owned and ageing": {"batteries.b": {"units": 3, "age_years": 1}, "pv.p": {"units": 2, "age_years": 4}},
    "limits by year": {"pv.p.buy": {"max_per_year": [0, 1, 4]}},
    "area": {
        "planning": {"areas_m2": {"yard": 35}},
        "pv.p": {"area": {"name": "yard", "unit_m2": 10}},
        "batteries.b": {"area": {"name": "yard", "unit_m2": 4}},
    },
    "budgets": {"planning": {"budget": {"per_year": [250, 120], "total": 400}}},
    "prices by year": {"pv.p.costs": {"capital_per_unit": [300, 20, 90]}},
    "export later": {"planning": {"export": [False, False, True]}},
    "changing outages": {"planning": {"outage_scale": [2, 0.5, 0]}},
    "competing products": {"gensets": {"small": SMALL_GENSET}, "planning": {"one_of": [["g", "small"]]}},
    "separate inverters": {"batteries.b": {"inverter": {"unit_kw": 15, **for_sale(8, 2, LIMITS)}}},
    "degradation and fade": {
        "pv.p": {"degradation_per_year": 0.2},
        "batteries.b": {"retention_by_age": [1, 0.6]},
    },
    "lives by use": {"batteries.b": {"life_cycles": 3}, "gensets.g": {"life_hours": 2}},
    "lost load": {
        "load": {"lost_load_cost_per_kwh": 0.3},
        "planning": {"requirements": {"max_lost_load_share": 0.02}},
    },
    "renewable share": {
        "pv.p.costs": {"capital_per_unit": 900},
        "planning": {"requirements": {"min_renewable_share": 0.5}},
    },
    "emission cap": {
        "pv.p.costs": {"capital_per_unit": 900},
        "planning": {"requirements": {"max_emissions_kg_per_year": 900}},
    },
    "emission price": {"planning": {"emission_price_per_kg": [0, 0.5]}},
    "autonomy": {"planning": {"requirements": {"autonomy_hours": 3}}},
    "firm capacity": {
        "gensets": {"small": SMALL_GENSET},
        "planning": {"requirements": {"firm_capacity_share": 0.8}},
    },
    "scenarios": {
        "planning": {
            "scenarios": {
                "mild": {"weight": 0.7, "outage_scale": 0, "tariff_growth": -0.1, "series": {"load": 30}},
                "hard": {
                    "weight": 0.3,
                    "load_scale": 1.3,
                    "pv_scale": 0.6,
                    "fuel_scale": 2,
                    "outage_scale": 2,
                },
            }
        }
    },
}


def site_with(folder, seed, changes):
    random, hour = np.random.default_rng(seed), np.arange(48)
    series = {
        "load": random.uniform(20, 70, 48).round(1),
        "sun": (np.sin((hour - 6) * np.pi / 12).clip(min=0) * random.uniform(0.6, 1, 48)).round(3),
        "price": random.uniform(0.1, 0.6, 48).round(2),
    }
    tariff = {"demand_charges": [{"price_per_kw_month": 0.5}], "export_price_per_kwh": 0.09}
    outages = [{"daily": ["18:00-21:00"]}]
    keys = {
        "load": {"series": column("load"), "lost_load_cost_per_kwh": 10},
        "grid": grid(column("price"), tariff, export_limit_kw=40, outages=outages, emission_kg_per_kwh=0.8),
        "pv": {"p": pv(unit_kw=30, **for_sale(random.uniform(80, 160), 5, dict(LIMITS), capital_trend=-0.1))},
        "batteries": {
            "b": battery(
                unit_kwh=40,
                soc_min=0.1,
                charge_efficiency=0.9,
                **for_sale(random.uniform(40, 90), 3, dict(LIMITS)),
            )
        },
        "gensets": {"g": genset(**for_sale(random.uniform(30, 90), 4, dict(LIMITS), upkeep_per_unit_year=5))},
        "planning": planning(3, 0.08, load_growth=0.1, fuel_growth=0.1, tariff_growth=0.05),
    }
    for path, values in changes.items():
        section = keys
        for key in path.split("."):
            section = section[key]
        section.update(values)
    return write_site(folder, series, **keys)


@pytest.mark.parametrize(("seed", "feature"), list(enumerate(FEATURES)))
def test_the_decomposition_finds_the_whole_milps_optimum(tmp_path, feature, seed):
    site = site_with(tmp_path, seed, FEATURES[feature])
    plan = plan_of(site)
    least = least_npc(*problem_of(site), plan.costed.estate.lives)
    assert plan.costed.npc == pytest.approx(least, rel=1e-5)
    assert least * (1 - 1e-5) <= plan.lower_bound <= least * (1 + 1e-6)


@pytest.mark.parametrize("is_last_resort_too_slow", [False, True])
def test_a_gap_that_small_units_keep_open_is_closed_or_stated(tmp_path, monkeypatch, is_last_resort_too_slow):
    """The load needs 1.01 sets. Each costs 4% of the plan, so its fraction gives a bound 3.6% short."""
    fleet = {"gensets": {"g": genset(unit_kw=9.9, **for_sale(3600, 1))}, "batteries": {"b": battery()}}
    load = STEADY | {"lost_load_cost_per_kwh": 100}
    site = write_site(tmp_path, load=load, period=YEAR, planning=planning(1), **fleet)
    whole, limits_s = Master.whole, []

    def watched(master, tolerance, small, seconds):
        if not small:
            limits_s.append(seconds)
            if is_last_resort_too_slow:
                raise SolveError("out of time")
        return whole(master, tolerance, small, seconds)

    monkeypatch.setattr(Master, "whole", watched)
    plan = plan_investment(*problem_of(site), Effort(0.01))
    fuel = 10 * 8760
    assert limits_s == [30]
    assert plan.costed.npc == pytest.approx(fuel + 2 * 3600)
    assert plan.lower_bound == pytest.approx(fuel + 3600 * (10 / 9.9 if is_last_resort_too_slow else 2))


def test_conflicting_requirements_are_named_with_the_nearest_levels(tmp_path):
    def site(**levels):
        wanted = {"min_renewable_share": 0.3, "autonomy_hours": 3, "max_lost_load_share": 0.5} | levels
        return site_with(tmp_path, 0, {"planning": {"requirements": wanted, "budget": {"total": 550}}})

    with pytest.raises(Unmeetable) as raised:
        plan_of(site())
    nearest, lives = raised.value.nearest, problem_of(site())[0].lives
    assert set(nearest) == {"min_renewable_share", "autonomy_hours"}
    for key, level in nearest.items():
        assert least_npc(*problem_of(site(**{key: level * 0.999})), lives) is not None
        assert least_npc(*problem_of(site(**{key: level * 1.001})), lives) is None
