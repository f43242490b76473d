"""A site on a feeder: its losses are paid for, its limits are held, and its equipment is placed."""

import csv
import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from sites import (
    assert_physical,
    battery,
    conditions_of,
    genset,
    grid,
    pv,
    random_feeder,
    run,
    write_feeder,
    write_site,
)

from adapters.sites.planning_year import planning_year
from adapters.sites.site_data import read_site
from config.errors import InputError
from controller.live.controller import LiveController
from controller.policies import controller_for
from controller.simulation import simulate
from model.dispatch import IMPORT
from model.investment import Estate
from model.ledger import bill
from model.network.check import check_against_ac
from model.operation import ideal_dispatch
from model.plant import Present, initial_state
from planner.approximations import approximations
from planner.cases import cases_of
from planner.investment_plan import plan_investment
from planner.search import Effort
from planner.siting import best_sites
from ridethrough.commands import siting

SUN = np.sin((np.arange(24) - 6) * np.pi / 12).clip(min=0).round(3)


def one_line(folder, **keys):
    """0.1 ohm at 400 V. A bus at v pu draws 1600 v (1 - v) kW, of 1600 (1 - v) sent."""
    return write_feeder(folder, [(0, 1, 0.1, 0)], [(1, 1, 0)], **keys)


def checked(site, policy):
    assert_physical(dispatch := run(site, policy))
    return dispatch


@pytest.mark.parametrize("policy", ["backup", "mpc", "perfect"])
def test_losses_are_bought(tmp_path, policy):
    site = write_site(tmp_path, {"load": [76] * 4}, grid=grid(0.5), network=one_line(tmp_path))
    result = bill(checked(site, policy))
    assert (result.total, result.losses_kwh) == pytest.approx((0.5 * 80 * 4, 16))


@pytest.mark.parametrize("policy", ["backup", "load-following", "mpc", "perfect"])
@pytest.mark.parametrize(
    ("limit", "sent_kw"), [({"min_voltage_pu": 0.95}, 80), ({"max_current_a": 100}, 69.28)]
)
def test_a_genset_starts_to_hold_a_limit(tmp_path, policy, limit, sent_kw):
    keys = {
        "network": one_line(tmp_path, equipment={"g": 1}, **limit),
        "gensets": {"g": genset(parallel=True)},
    }
    dispatch = checked(write_site(tmp_path, {"load": [100] * 3}, grid=grid(), **keys), policy)
    assert not dispatch.unserved_kw.any()
    assert dispatch[IMPORT] == pytest.approx([sent_kw] * 3, rel=0.01)


def test_with_no_other_way_load_is_lost(tmp_path):
    site = write_site(
        tmp_path,
        {"load": [100, 900]},
        grid=grid(import_limit_kw=9999),
        network=one_line(tmp_path, min_voltage_pu=0.95),
    )
    assert checked(site, "backup").unserved_kw == pytest.approx([24, 824], abs=0.01)


def test_live_pv_is_limited_to_what_the_voltage_allows(tmp_path):
    keys = {
        "network": one_line(tmp_path, equipment={"roof": 1}, max_voltage_pu=1.05),
        "grid": grid(export_limit_kw=500),
    }
    keys["pv"] = {"roof": pv(unit_kw=300, output_per_kw=0.5)}
    data = read_site(write_site(tmp_path, load={"series": 10, "lost_load_cost_per_kwh": 10}, **keys))
    controller, state = (
        LiveController(data.microgrid, data.records, tick_s=1),
        initial_state(data.microgrid, 1.7e9, True),
    )
    for available_kw in (80, 94, 200):
        setpoints = controller.decide(state, Present(10, {"roof": available_kw}), 1 / 360)
        assert min(available_kw, 93.9) <= setpoints.limit_kw["roof"] <= 10 + 1600 * 1.05 * 0.05


@pytest.mark.parametrize("seed", range(4))
def test_the_linear_model_is_near_ac_and_within_its_limits(tmp_path, seed):
    random = np.random.default_rng(seed)
    equipment = {name: int(random.integers(1, 12)) for name in ("roof", "b", "g")}
    network = random_feeder(tmp_path, random, 12, equipment=equipment, max_voltage_pu=1.03, max_current_a=170)
    keys = {
        "pv": {"roof": pv(unit_kw=250)},
        "batteries": {"b": battery()},
        "gensets": {"g": genset(unit_kw=99)},
    }
    keys["grid"] = grid(
        0.2, {"export_price_per_kwh": 0.1}, export_limit_kw=200, outages=[{"daily": ["18:00-22:00"]}]
    )
    data = read_site(
        write_site(tmp_path, {"load": random.uniform(30, 90, 24), "sun": SUN}, network=network, **keys)
    )
    check = check_against_ac(ideal_dispatch(data.microgrid, conditions_of(data)))
    assert abs(check.losses_error) < 0.12
    assert not check.hours_beyond_limits
    assert check.max_voltage_pu > 1.025 or check.max_loading > 0.9


def test_a_plan_buys_what_the_feeder_needs_and_states_its_error(tmp_path):
    for_sale = genset(
        units=0, unit_kw=10, parallel=True, costs={"capital_per_unit": 900, "life_years": 9}, buy={}
    )
    keys = {
        "network": one_line(tmp_path, equipment={"g": 1}, min_voltage_pu=0.95),
        "gensets": {"g": for_sale},
    }
    keys |= {
        "load": {"series": 100, "lost_load_cost_per_kwh": 10},
        "period": {"start": "2023-01-01", "end": "2024-01-01"},
    }
    data = read_site(write_site(tmp_path, grid=grid(), planning={"years": 1, "discount_rate": 0}, **keys))
    futures, edges_s, _ = planning_year(data)
    cases = cases_of(data.microgrid, futures, edges_s[::24])
    plan = plan_investment(Estate(data.microgrid, data.planning()), cases, Effort())
    assert plan.costed.purchases == [(0, "g", 3)]
    assert 1 <= plan.costed.npc / (300 + 8760 * (80 * 0.2 + 24)) <= 1.06  # it counts on less from the genset
    assert "the limits are held" in approximations(plan)[0]


def small_site(folder, seed, days=1):
    """On some seeds a voltage limit decides the places."""
    random = np.random.default_rng(seed)
    keys = {
        "network": random_feeder(
            folder, random, 6, max_voltage_pu=1.03, min_voltage_pu=0.9 + 0.07 * (seed > 2)
        ),
        "gensets": {"g": genset(unit_kw=99)},
    }
    keys["grid"] = grid(
        0.2, {"export_price_per_kwh": 0.1}, export_limit_kw=200, outages=[{"daily": ["18:00-21:00"]}]
    )
    series = {"load": random.uniform(30, 80, 8 * days), "sun": np.tile(SUN[::3], days)}
    return write_site(folder, series, step_minutes=180, pv={"roof": pv(unit_kw=60 + 40 * seed)}, **keys)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_what_simulating_every_placement_finds(tmp_path, seed):
    data = read_site(small_site(tmp_path, seed))
    conditions, costs = conditions_of(data), {}
    for buses in product(range(6), repeat=2):
        feeder = data.microgrid.feeder.with_equipment(dict(zip(("roof", "g"), buses, strict=True)))
        controller = controller_for(
            "backup", replace(data.microgrid, feeder=feeder), data.records, conditions
        )
        costs[buses] = bill(simulate(controller, data.records, conditions).dispatch).total
    found = best_sites(
        data.microgrid, conditions, {name: list(range(6)) for name in ("roof", "g")}, most_tried_in_full=0
    )
    assert len(found.trials) < 36
    assert tuple(found.best.trial.buses.values()) == min(costs, key=costs.get)
    assert found.best.trial.cost == pytest.approx(min(costs.values()), rel=0.002)


def test_the_study_samples_a_long_period_and_writes_its_rows(tmp_path, capsys):
    site, request = (
        small_site(tmp_path, 0, days=20),
        siting.Request(["roof=0,3,5"], False, None, None, None, 0),
    )
    siting.siting(site, tmp_path / "out", request, json=True)
    result = json.loads(capsys.readouterr().out)
    rows = list(csv.DictReader((tmp_path / "out/study.csv").read_text("utf-8-sig").splitlines()))
    assert (len(rows), rows[0]["roof_bus"]) == (3, result["best"]["buses"]["roof"])
    assert result["sampled_days"] and result["best"]["cost"] < result["present"]["cost"]
    assert float(rows[0]["cost"]) == pytest.approx(result["best"]["cost"], rel=0.06)
    with pytest.raises(InputError, match="no bus '9'"):
        siting.siting(site, tmp_path / "out", replace(request, place=["roof=9"]), json=True)


@pytest.mark.parametrize("bus", [0, 1])
def test_with_all_the_load_at_the_grids_bus_only_equipment_causes_losses(tmp_path, bus):
    network = write_feeder(tmp_path, [(0, 1, 0.1, 0)], [(0, 1, 0.3)], equipment={"roof": bus})
    site = write_site(
        tmp_path, {"load": [99] * 2, "sun": [0.84] * 2}, grid=grid(), network=network, pv={"roof": pv()}
    )
    assert checked(site, "perfect").losses_kw == pytest.approx([4 * bus] * 2)
