"""The studies that plan: each row against a plan made alone, or against what must hold."""

import json
from codecs import BOM_UTF8
from itertools import pairwise, permutations

import pytest
from plans import STEADY, YEAR, for_sale, planning
from sites import battery, genset, grid, pv, write_site
from studies import FUEL, csv_rows, planned_alone, study, village

from adapters.outputs.plan_file import read_plan
from adapters.sites.site_data import read_site
from config.errors import InputError
from planner.cases import cases_of
from planner.conflicts import Unmeetable
from planner.lessons import Lessons, head_start
from planner.requirements import DUMPED
from planner.years import Years
from ridethrough.commands.study.axes import axes_of
from ridethrough.commands.study.common import changed_problem

GAP = 1e-3


def assert_agrees(row, alone):
    """Each one's bound must hold for the other's plan."""
    assert row["lower_bound"] <= alone.costed.npc * (1 + 1e-7)
    assert alone.lower_bound <= row["npc"] * (1 + 1e-7)
    assert row["gap"] <= GAP


def test_a_sweep_agrees_with_separate_plans_and_dearer_fuel_is_never_cheaper(tmp_path):
    site, prices = village(tmp_path), [2.4, 0.4, 1.2, 0.8, 1.7]
    rows = study("sweep", site, "--vary", f"{FUEL}={','.join(map(str, prices))}")["rows"]
    assert [float(row[FUEL]) for row in csv_rows(tmp_path / "out/study.csv")] == prices
    for row in rows:
        assert_agrees(row, planned_alone(site, {FUEL: row[FUEL]}))
    rising = sorted(rows, key=lambda row: row[FUEL])
    assert all(dearer["npc"] >= cheaper["lower_bound"] for cheaper, dearer in pairwise(rising))
    assert rising[0]["p_last_year_units"] < rising[-1]["p_last_year_units"]
    saved = read_plan(tmp_path / "out" / rows[0]["plan_file"], read_site(site))
    assert saved.site_in(1)[0].batteries["b"].units == rows[0]["b_last_year_units"] > 0


SHARE, DUMP = "planning.requirements.min_renewable_share", f"planning.requirements.{DUMPED}"


@pytest.mark.parametrize(
    ("taught", "changes", "carries"),
    [
        ([{FUEL: 0.5}, {FUEL: 3}], {FUEL: 1.5}, True),
        ([{FUEL: 0.5}], {FUEL: 1.5}, True),
        ([{FUEL: 3}], {FUEL: 1.5}, False),
        (
            [{"load.lost_load_cost_per_kwh": cost} for cost in (0.2, 9)],
            {"load.lost_load_cost_per_kwh": 1},
            True,
        ),
        ([{}], {"pv.p.costs.capital_per_unit": 900, "planning.discount_rate": 0.2}, True),
        ([{}], {"pv.p.output_per_kw.scale": 1.2}, False),
        ([{}], {"batteries.b.charge_efficiency": 1}, False),
        ([{SHARE: 0.9}], {SHARE: 0.8}, True),
        ([{DUMP: 3000}], {DUMP: 9000, SHARE: 0.3}, True),
        ([{SHARE: 0.9}], {}, False),
    ],
)
def test_every_cut_that_is_handed_on_lies_under_the_new_cost(tmp_path, taught, changes, carries):
    site = village(tmp_path, {"step_minutes": 720, "years": 1}, timezone="Etc/GMT-6")
    lessons = [Lessons.unpacked(Lessons.of(planned_alone(site, each)).packed()) for each in taught]
    problem = changed_problem(site, changes)
    years = Years(problem.estate, cases_of(problem.microgrid, problem.futures, problem.edges_s))
    cuts = [each.cost for each in head_start(years, lessons).cuts]
    assert bool(cuts) == carries
    for cut in cuts:
        capacities = cut.point[: len(problem.estate.sources)]
        (priced,) = years.price(capacities[None])
        height = cut.value + cut.slopes @ (priced.cost.point - cut.point)
        assert height <= priced.cost.value + 1e-6 * abs(priced.cost.value) + 1e-6


def test_a_grid_marks_what_is_infeasible_and_goes_on(tmp_path):
    site = village(tmp_path, {"requirements": {"firm_capacity_share": 0.5}})
    levels = "batteries.b.soc_min=0.1,0.6", "batteries.b.soc_initial=0.5,0.7", "gensets.g.buy.max_total=1,3"
    summary = study("sweep", site, *(word for each in levels for word in ("--vary", each)))
    statuses = [row["status"] for row in summary["rows"]]
    assert statuses == [
        "infeasible",
        "ok",
        "infeasible",
        "ok",
        "infeasible",
        "infeasible",
        "infeasible",
        "ok",
    ]
    assert "firm_capacity_share: 0" in summary["rows"][0]["note"]
    assert "lies outside soc_min" in summary["rows"][5]["note"]
    assert csv_rows(tmp_path / "out/study.csv")[0]["npc"] == ""
    assert summary["conclusion"].endswith("gensets.g.buy.max_total = 1 (infeasible); and 2 more.")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["sweep", "--vary", "gensets.g.fuel_prise_per_l=1,2"], "Did you mean 'fuel_price_per_l'"),
        (["sweep", "--vary", "gensets.gg.fuel_price_per_l=1,2"], "Did you mean 'g'"),
        (["sweep", "--vary", f"{FUEL}=1,-2"], "=-2: .* greater than or equal to 0"),
        (
            ["sweep", "--vary", f"{FUEL}=1:30:1", "--vary", "planning.years=1:20:1"],
            "600 plans, and the limit is 500",
        ),
        (["sweep", "--vary", f"{FUEL}=0:1000000000:0.001"], "the limit is 500"),
        (["sweep", "--vary", f"{FUEL}=1,1.0"], "listed twice"),
        (["sweep", "--vary", "currency=EUR,USD"], "converts no price"),
        (["sensitivity", "--vary", "currency=EUR,USD"], "converts no price"),
        (["sweep", "--vary", FUEL], "give a key and its values"),
        (["sweep", "--vary", f"{FUEL}=1", "--vary", "gensets.g=null"], "already varied"),
        (["sensitivity", "--factor", "fuel-price"], "Did you mean 'fuel price'"),
        (["sensitivity", "--vary", "planning.years=1,3"], "cannot be held fixed"),
        (["pareto", "--weights", "cost=1,emisions=1"], "Did you mean 'emissions'"),
        (["pareto", "--weights", "emissions=1"], "no weight on cost"),
        (["pareto", "--weights", "equal", "--points", "6"], "--points is for a front"),
        (["pareto", "--to", "inf"], "--to inf: give kg"),
        (["demand", "--starter-cost", "inf"], "--starter-cost inf: give a finite"),
        (["sweep", "--vary", f"{FUEL}=1,.nan"], "=nan: .*finite"),
        (["mixes", "--grid", "with"], "has no 'grid'"),
        (["demand", "--clip-kw", "5"], "give a limit between"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, words, message):
    with pytest.raises(InputError, match=message):
        study(words[0], village(tmp_path), *words[1:])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:10:4", [0, 4, 8, 10]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("3:0.5:-1", [3, 2, 1, 0.5]),
        ("1:2:5", [1, 2]),
        ("2:2:1", [2]),
    ],
)
def test_a_range_has_both_its_ends(text, values):
    assert axes_of([f"{FUEL}={text}"], len(values))[0].values == values


def test_users_names_stay_text_and_no_table_of_another_study_stays(tmp_path):
    name = "=<b>é</b>"
    site = write_site(
        tmp_path, period=YEAR, load=STEADY, planning=planning(1), gensets={name: genset(**for_sale(9, 1))}
    )
    (tmp_path / "out").mkdir()
    (stale := tmp_path / "out/ride-through.csv").touch()
    study("mixes", site, "--replay", "none")
    assert not stale.exists()
    assert (tmp_path / "out/study.csv").read_bytes().startswith(BOM_UTF8)
    assert csv_rows(tmp_path / "out/study.csv")[1]["mix"] == f"'{name}"
    assert name not in (tmp_path / "out/report.html").read_text()


def test_a_change_that_no_plan_can_meet_is_named_and_keeps_its_fixed_fleets_cost(tmp_path):
    """The genset's 11 kW carry the load, but not a fifth more: 1 kW is then lost, at 10 a kWh."""
    keys = {
        "planning": planning(1, requirements={"max_lost_load_share": 0}),
        "gensets": {"g": genset(unit_kw=11)},
    }
    summary = study("sensitivity", write_site(tmp_path, period=YEAR, load=STEADY, **keys), "--factor", "load")
    row = summary["rows"][2]
    assert (row["status"], row["npc"]) == ("infeasible", None)
    assert (row["fixed_fleet_npc"], row["fixed_fleet_npc_change"]) == pytest.approx((8760 * 21, 1.1))
    assert "has no result: load up 20% (infeasible)." in summary["conclusion"]


def test_sensitivity_prices_the_fixed_fleet_exactly_and_planning_anew_does_no_worse(tmp_path):
    site = village(tmp_path)
    summary = study("sensitivity", site, "--swing", 0.5)
    base, *rows = summary["rows"]
    factors = {"fuel price", "load", "sun", "price of p", "price of b", "price of g"}
    assert {row["factor"] for row in rows} == factors | {"discount rate", "load growth", "fuel growth"}
    assert all(row["npc"] <= row["fixed_fleet_npc"] + 1e-6 for row in rows)
    by_move = {(row["factor"], row["moved"]): row for row in rows}
    assert_agrees(by_move["sun", "down 50%"], planned_alone(site, {"pv.p.output_per_kw.scale": 0.5}))
    assert_agrees(
        by_move["discount rate", "up 2 points"], planned_alone(site, {"planning.discount_rate": 0.1})
    )
    purchases = json.loads((tmp_path / "out" / base["plan_file"]).read_text())["purchases"]
    per_unit = [4000 - 3200 / 1.08**2, 4000 / 1.08 - 3600 / 1.08**2]  # paid, less the life left
    paid = sum(each["units"] * per_unit[each["year"]] for each in purchases if each["asset"] == "p")
    assert by_move["price of p", "up 50%"]["fixed_fleet_npc"] == pytest.approx(base["npc"] + paid / 2)
    assert "hangs most on load" in summary["conclusion"]


@pytest.mark.parametrize(
    ("objective", "column", "sign"),
    [
        ("emissions", "worst_emissions_kg_per_year", 1),
        ("renewables", "worst_renewable_share", -1),
        ("dumped", "worst_dumped_kwh_per_year", 1),
    ],
)
def test_no_point_of_a_front_is_dominated_and_the_cheapest_is_the_plain_plan(
    tmp_path, objective, column, sign
):
    site = village(tmp_path)
    rows = study("pareto", site, "--objective", objective, "--points", 4)["rows"]
    assert len(rows) == 4
    assert_agrees(rows[0], planned_alone(site))
    assert all(sign * (row[column] - row["limit"]) <= 1e-5 * max(1, row["limit"]) for row in rows[1:])
    for one, other in permutations(rows, 2):
        assert sign * one[column] > sign * other[column] or one["npc"] >= other["lower_bound"] * (1 - 1e-7)
    assert rows[-1]["npc"] > 1.02 * rows[0]["npc"]
    assert [row["knee"] for row in rows] in ([False, True, False, False], [False, False, True, False])


def test_a_front_of_lost_load_ends_with_none_lost(tmp_path):
    load = {"series": {"file": "meter.csv", "column": "load"}, "lost_load_cost_per_kwh": 0.32}
    rows = study("pareto", village(tmp_path, load=load), "--objective", "lost-load", "--points", 2)["rows"]
    assert rows[0]["worst_lost_load_share"] > 0.01
    assert rows[1]["worst_lost_load_share"] == pytest.approx(0, abs=1e-6)


def test_cycling_a_battery_against_itself_hides_no_dumped_energy(tmp_path):
    """A steady 5 kW is spare, and a battery that loses half could burn all of it."""
    keys = {"pv": {"p": pv(unit_kw=15, output_per_kw=1)}, "batteries": {"b": battery(charge_efficiency=0.5)}}
    site = write_site(tmp_path, period=YEAR, load=STEADY, planning=planning(1), **keys)
    row = study("pareto", site, "--weights", "cost=0.01,dumped=0.99")["rows"][1]
    assert row["worst_dumped_kwh_per_year"] == pytest.approx(5 * 8760)
    with pytest.raises(Unmeetable, match=f"{DUMPED}: 43800"):
        planned_alone(site, {DUMP: 1000})


def test_weights_pick_the_plan_with_the_least_weighted_sum(tmp_path):
    """Diesel alone costs 1 a kWh. Each PV unit gives a tenth of the load, at 2.5 a kWh."""
    keys = {
        "pv": {"p": pv(unit_kw=1, output_per_kw=1, **for_sale(2.5 * 8760, 1))},
        "gensets": {"g": genset()},
    }
    site = write_site(tmp_path, period=YEAR, load=STEADY, planning=planning(1), **keys)
    weights = ["cost=0.41,emissions=0.59", "cost=0.39,emissions=0.61", "cost=0.39,renewables=0.61", "equal"]
    rows = study("pareto", site, *(word for each in weights for word in ("--weights", each)))["rows"]
    assert [row["p_first_year_units"] for row in rows] == [0, 0, 10, 10, 10]
    assert rows[2]["npc"] == pytest.approx(25 * 8760)


def test_a_weight_on_emissions_never_buys_them_down_with_blackouts(tmp_path):
    site = write_site(tmp_path, period=YEAR, load=STEADY, planning=planning(1), gensets={"g": genset()})
    summary = study("pareto", site, "--weights", "cost=0.001,emissions=1", "--objective", "emissions")
    assert [row["worst_lost_load_share"] for row in summary["rows"]] == [0, 0]
    assert "no front for emissions" in summary["conclusion"]


def test_mixes_rank_rivals_with_and_without_the_grid(tmp_path):
    """The grid is down half the time. Costs are for one steady year, so they can be worked out by hand."""
    sets = {
        name: genset(fuel_price_per_l=price, **for_sale(capital, 1, {"max_total": 1}))
        for name, price, capital in (("cheap", 4, 1000), ("thrifty", 2, 30000))
    }
    supply = grid(0.1, outages=[{"daily": ["00:00-12:00"]}])
    keys = planning(1, one_of=[list(sets)], base_case_buys=[])
    site = write_site(tmp_path, period=YEAR, load=STEADY, planning=keys, grid=supply, gensets=sets)
    base, *rows = study("mixes", site, "--replay", "none")["rows"]
    costs = {"cheap + grid": 49180, "thrifty + grid": 56280, "thrifty": 73800, "cheap": 88600}
    costs |= {"grid": 442380, "nothing": 876000}
    assert [row["mix"] for row in rows] == list(costs)
    assert [row["npc"] for row in rows] == pytest.approx(list(costs.values()))
    assert rows[0]["npv"] == pytest.approx(base["npc"] - 49180)
    assert rows[0]["payback_years"] == pytest.approx(1000 / (442380 - 48180))


def test_a_mix_that_leaves_something_out_takes_the_smaller_ones_figures_under_each_policy(tmp_path):
    sets = {"g": genset(idle_fuel_l_per_kw_h=0.05, units=1)}
    keys = {"gensets": sets, "pv": {"p": pv(output_per_kw=0.01, **for_sale(1e7, 1))}}
    site = write_site(tmp_path, period=YEAR, load=STEADY, planning=planning(1), **keys)
    _, best, larger = study("mixes", site)["rows"]
    assert (best["rank"], larger["rank"], larger["mix"]) == (1, None, "p")
    for policy in ("mpc", "backup", "time_of_use", "load_following", "cycle_charging"):
        assert larger[f"npc_{policy}"] == best[f"npc_{policy}"] == pytest.approx(8760 * 4 * (2.5 + 2.5))
    assert best["npc"] == pytest.approx(8760 * 4 * 3)


def test_each_saved_plan_starts_on_its_own_rows_date(tmp_path):
    site = write_site(tmp_path, period=YEAR, load=STEADY, planning=planning(1), grid=grid())
    days = ["2030-01-01", "2031-07-01"]
    rows = study("sweep", site, "--vary", f"planning.start_date={','.join(days)}")["rows"]
    plans = [read_plan(tmp_path / "out" / row["plan_file"], read_site(site)) for row in rows]
    assert [str(plan.start_date) for plan in plans] == days


def test_compare_plans_each_site(tmp_path):
    sites = [
        write_site(
            tmp_path / name, period=YEAR, load=STEADY, planning=planning(1, money=money), grid=grid(price)
        )
        for name, price, money in (("a", 0.2, "nominal"), ("b", 0.3, "real"))
    ]
    summary = study("compare", *sites)
    assert "differ in planning.money (nominal, real)" in summary["notes"][-1]
    assert [(row["site"], row["npc_change"]) for row in summary["rows"]] == [
        (str(sites[0]), 0),
        (str(sites[1]), pytest.approx(0.5)),
    ]


def test_a_mix_is_not_ranked_on_sun_that_nothing_could_form_a_grid_for(tmp_path):
    """The grid never fails, so PV needs nothing beside it there."""
    keys = {
        "pv": {"p": pv(unit_kw=10, output_per_kw=1, **for_sale(100, 1))},
        "gensets": {"g": genset(**for_sale(500, 1))},
    }
    site = write_site(tmp_path, period=YEAR, load=STEADY, planning=planning(1), grid=grid(), **keys)
    both = study("mixes", site, "--replay", "none")["rows"]
    assert [row["mix"] for row in both if row["rank"]] == ["p + grid", "grid", "g", "nothing"]
    summary = study("mixes", site, "--replay", "none", "--grid", "without")
    alone = next(row for row in summary["rows"] if row["mix"] == "p")
    assert (alone["rank"], alone["npv"]) == (None, None)
    assert "no battery or genset forms the grid" in alone["note"]
    assert summary["conclusion"].startswith("The best mix is g,")
    assert "The plan for p shows 100.00 EUR, but is not ranked" in summary["conclusion"]


@pytest.mark.parametrize("requirement", [{"autonomy_hours": 3}, {"firm_capacity_share": 1}])
def test_a_fixed_fleet_is_held_to_the_requirements_on_equipment(tmp_path, requirement):
    site = village(tmp_path, {"requirements": requirement})
    rows = study("sensitivity", site, "--factor", "load", "--swing", "0.5")["rows"]
    assert ["fleet misses a requirement" in row["note"] for row in rows] == [False, False, True]
