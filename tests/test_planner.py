"""The planner, against answers worked out on paper and against trying every plan."""

import itertools
import json
from datetime import date

import numpy as np
import pytest
from sites import battery, cli, column, conditions_of, genset, grid, pv, write_site

from adapters.planning_year import planning_year
from adapters.site_data import read_site
from config.errors import InputError
from model.investment import Purchase
from planner.investment_plan import plan_investment
from planner.years import Years

YEAR = {"start": date(2023, 1, 1), "end": date(2024, 1, 1)}
STEADY = {"series": 10, "lost_load_cost_per_kwh": 10}


def planning(years=3, discount_rate=0, **keys):
    return {"years": years, "discount_rate": discount_rate, "step_minutes": 720} | keys


def for_sale(capital, life_years, buy=None, **costs):
    return {
        "units": 0,
        "costs": {"capital_per_unit": capital, "life_years": life_years} | costs,
        "buy": buy or {},
    }


def plan_of(site):
    data = read_site(site)
    return plan_investment(data.microgrid, planning_year(data)[0], data.planning(), gap=1e-6)


def test_a_worn_out_unit_is_replaced_and_its_last_year_credited(tmp_path):
    sets = {"g": genset(**for_sale(1000, 2, upkeep_per_unit_year=50))}
    plan = plan_of(write_site(tmp_path, load=STEADY, period=YEAR, gensets=sets, planning=planning(3, 0.1)))
    assert plan.purchases == [Purchase(0, "g", 1), Purchase(2, "g", 1)]
    running = sum((87600 + 50) / 1.1**year for year in (1, 2, 3))
    assert plan.npc == pytest.approx(1000 + 1000 / 1.1**2 - 500 / 1.1**3 + running)
    assert plan.lcoe == pytest.approx(plan.npc / sum(87600 / 1.1**year for year in (1, 2, 3)))


def test_a_purchase_waits_for_its_price_to_fall(tmp_path):
    roof = pv(unit_kw=10, output_per_kw=0.5, **for_sale(60_000, 3, {"max_total": 1}, capital_trend=-0.5))
    plan = plan_of(
        write_site(tmp_path, load=STEADY, period=YEAR, grid=grid(), pv={"p": roof}, planning=planning())
    )
    # A unit saves 8,760 a year. Each year of service costs 20,000, 10,000 or 5,000, by the year bought.
    assert plan.purchases == [Purchase(2, "p", 1)]
    assert plan.npc == pytest.approx(3 * 17520 - 8760 + 5000)


def test_with_nothing_for_sale_the_installed_fleet_is_priced(tmp_path):
    keys = {"grid": grid(), "planning": planning(2, load_growth=0.5, tariff_growth=0.1)}
    plan = plan_of(write_site(tmp_path, load=STEADY, period=YEAR, **keys))
    assert plan.npc == plan.lower_bound == pytest.approx(17520 * (1 + 1.5 * 1.1))


@pytest.mark.parametrize("seed", range(5))
def test_the_decomposition_finds_what_trying_every_plan_finds(tmp_path, seed):
    random, hour = np.random.default_rng(seed), np.arange(72)
    series = {
        "load": random.uniform(20, 70, 72),
        "sun": np.sin((hour - 6) * np.pi / 12).clip(min=0),
        "price": random.uniform(0.1, 0.6, 72),
    }
    tariff = {"demand_charges": [{"price_per_kw_month": 0.5}], "export_price_per_kwh": 0.05}
    limits = {"max_per_year": 2, "max_total": 3}
    site = write_site(
        tmp_path,
        series,
        grid=grid(column("price"), tariff, export_limit_kw=10, outages=[{"daily": ["18:00-21:00"]}]),
        pv={"p": pv(unit_kw=30, **for_sale(random.uniform(100, 400), 3, limits, capital_trend=-0.1))},
        batteries={"b": battery(unit_kwh=40, soc_min=0.1, **for_sale(random.uniform(20, 150), 1, limits))},
        gensets={"g": genset(**for_sale(random.uniform(50, 500), 4, limits, upkeep_per_unit_year=5))},
        planning=planning(2, 0.08, load_growth=0.2, fuel_growth=0.1),
    )
    data = read_site(site)
    conditions, groups = conditions_of(data), list(data.microgrid.groups.values())
    years = Years(data.microgrid, conditions, data.planning(), ["p", "b", "g"])
    costs = []
    for bought in np.reshape(list(itertools.product(range(3), repeat=6)), (-1, 2, 3)):
        fleets = np.array([bought[0], bought[1] + bought[0] * [1, 0, 1]], float)
        if fleets.max() <= 3:
            cost = sum((cut.cost + 5 * cut.units[2]) / 1.08 ** (cut.year + 1) for cut in years.cuts(fleets))
            for (year, at), units in np.ndenumerate(bought):
                each = groups[at].costs
                paid = units * each.capital_per_unit * (1 + each.capital_trend) ** year
                cost += (
                    paid / 1.08**year - paid * max(0, year + each.life_years - 2) / each.life_years / 1.08**2
                )
            costs.append(cost)
    plan = plan_investment(data.microgrid, conditions, data.planning(), gap=1e-6)
    assert plan.npc == pytest.approx(min(costs), rel=2e-6)
    assert plan.npc * (1 - 2e-6) <= plan.lower_bound <= min(costs) * (1 + 1e-9)


def test_more_than_a_year_gives_the_last_whole_one(tmp_path):
    period = {"start": date(2023, 6, 1), "end": date(2025, 1, 1)}
    conditions, (note,) = planning_year(
        read_site(write_site(tmp_path, load=STEADY, period=period, planning=planning()))
    )
    assert conditions.hours.sum() == 366 * 24
    assert "2024-01-01 to 2025-01-01" in note


def test_less_than_a_year_stops_unless_it_may_be_repeated(tmp_path):
    week = {"load": np.repeat([1, 2, 3, 4, 5, 6, 7], 24)}
    with pytest.raises(InputError, match="fill_year: repeat"):
        planning_year(read_site(write_site(tmp_path, week, planning=planning())))
    keys = {"grid": grid(outages=[{"file": "outages.csv"}]), "planning": planning(fill_year="repeat")}
    site = write_site(tmp_path, week, outage_rows=[("2024-01-02T00:00", "2024-01-02T03:00")], **keys)
    conditions, _ = planning_year(read_site(site))
    assert conditions.load_kw @ conditions.hours == pytest.approx(24 * (52 * 28 + 1))
    assert conditions.hours[~conditions.grid_up].sum() == 52 * 3


def test_simulate_runs_a_planned_years_fleet_load_and_prices(tmp_path):
    keys = {"gensets": {"g": genset(unit_kw=12, **for_sale(1000, 9))}, "period": YEAR, "load": STEADY}
    site = write_site(tmp_path, planning=planning(load_growth=0.5, fuel_growth=0.1), **keys)
    plan = json.loads(cli("plan", site, "--out", tmp_path / "plan", "--json").stdout)
    assert plan == json.loads((tmp_path / "plan/plan.json").read_text())
    assert plan["purchases"] == [{"year": 0, "asset": "g", "units": 1}, {"year": 1, "asset": "g", "units": 1}]
    arguments = ["simulate", site, "--out", tmp_path / "run", "--plan", tmp_path / "plan/plan.json", "--json"]
    summary = json.loads(cli(*arguments, "--year", 2, "--end", "2023-01-02").stdout)
    assert summary["fleet"] == {"g": 2}
    assert summary["cost"]["total"] == pytest.approx(24 * 22.5 * 1.21)
    beyond = cli(*arguments, "--year", 3)
    assert beyond.returncode == 2
    assert "years 0 to 2" in beyond.stderr
