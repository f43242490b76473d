"""The rule policies and `perfect`, on systems small enough to work out on paper."""

import pytest
from sites import POLICIES, battery, column, genset, grid, pv, run, write_site

from model.dispatch import DUMPED, EXPORT, IMPORT
from model.ledger import bill


def test_backup_fills_the_battery_within_the_connection_and_spends_it_only_in_outages(tmp_path):
    keys = {
        "grid": grid(import_limit_kw=50, outages=[{"daily": ["03:00-04:00"]}]),
        "batteries": {"b": battery()},
    }
    dispatch = run(write_site(tmp_path, {"load": [20] * 5}, **keys), "backup")
    assert dispatch.power_kw("b") == pytest.approx([-30, -20, 0, 20, -20])


def test_time_of_use_charges_when_cheapest_and_keeps_a_reserve_for_outages(tmp_path):
    periods = [
        {"price_per_kwh": 0.1, "hours": ["00:00-01:00"]},
        {"price_per_kwh": 0.9, "hours": ["02:00-05:00"]},
    ]
    keys = {
        "grid": grid(0.5, {"periods": periods}, outages=[{"daily": ["20:00-21:00"]}]),
        "batteries": {"b": battery()},
    }
    dispatch = run(write_site(tmp_path, {"load": [30] * 5}, **keys), "time-of-use")
    assert dispatch.power_kw("b") == pytest.approx([-50, 0, 30, 20, 0])


@pytest.mark.parametrize(
    ("policy", "genset_kw"), [("load-following", [0, 10, 30, 30]), ("cycle-charging", [0, 50, 0, 50])]
)
def test_island_rules(tmp_path, policy, genset_kw):
    site = write_site(tmp_path, {"load": [30] * 4}, batteries={"b": battery()}, gensets={"g": genset()})
    assert run(site, policy).power_kw("g") == pytest.approx(genset_kw)


def test_the_genset_that_suits_the_load_is_started(tmp_path):
    sets = {
        "large": genset(unit_kw=200, idle_fuel_l_per_kw_h=0.08),
        "small": genset(idle_fuel_l_per_kw_h=0.1),
    }
    dispatch = run(write_site(tmp_path, {"load": [30, 180, 240]}, gensets=sets), "load-following")
    assert dispatch["running", "small"].tolist() == [1, 0, 1]
    assert dispatch["running", "large"].tolist() == [0, 1, 1]


@pytest.mark.parametrize("policy", POLICIES)
def test_sun_is_curtailed_to_keep_a_genset_at_its_minimum_load(tmp_path, policy):
    keys = {"pv": {"roof": pv()}, "gensets": {"g": genset(min_load=0.4)}}
    dispatch = run(write_site(tmp_path, {"load": [45, 15], "sun": [1, 1]}, **keys), policy)
    assert dispatch.power_kw("g") == pytest.approx([20, 20])  # with no battery, it also holds the voltage
    assert dispatch.power_kw("roof") == pytest.approx([25, 0])
    assert dispatch[DUMPED] == pytest.approx([0, 5])


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("forms_grid", "lost_kw"), [(True, 0), (False, 20)])
def test_sun_needs_something_to_hold_the_voltage(tmp_path, policy, forms_grid, lost_kw):
    keys = {"pv": {"roof": pv()}, "batteries": {"b": battery(forms_grid=forms_grid)}}
    dispatch = run(write_site(tmp_path, {"load": [20, 20], "sun": [1, 1]}, **keys), policy)
    assert dispatch.unserved_kw == pytest.approx([lost_kw] * 2)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("parallel", "running"), [(True, [1, 1, 1, 0]), (False, [1, 0, 0, 0])])
def test_the_grids_return_ends_a_minimum_run_only_behind_a_changeover(tmp_path, policy, parallel, running):
    keys = {
        "grid": grid(outages=[{"daily": ["00:00-01:00"]}]),
        "gensets": {"g": genset(parallel=parallel, min_load=0.2, min_up_minutes=180)},
    }
    assert run(write_site(tmp_path, {"load": [30] * 4}, **keys), policy)["running", "g"].tolist() == running


@pytest.mark.parametrize("policy", ["mpc", "perfect"])
def test_genset_power_is_not_sold_even_at_a_profit(tmp_path, policy):
    keys = {
        "grid": grid(5, {"export_price_per_kwh": 4}, export_limit_kw=99),
        "gensets": {"g": genset(parallel=True)},
    }
    dispatch = run(write_site(tmp_path, {"load": [30] * 4}, **keys), policy)
    assert dispatch.power_kw("g")[1:] == pytest.approx([30] * 3)
    assert not dispatch[EXPORT].any()


def test_perfect_buys_cheap_and_bears_the_losses(tmp_path):
    keys = {"grid": grid(column("price")), "batteries": {"b": battery(soc_initial=0, charge_efficiency=0.8)}}
    dispatch = run(write_site(tmp_path, {"load": [10, 20], "price": [1, 5]}, **keys), "perfect")
    assert dispatch[IMPORT] == pytest.approx([35, 0])


def test_perfect_flattens_the_peak(tmp_path):
    keys = {
        "grid": grid(0, {"demand_charges": [{"price_per_kw_month": 1}]}),
        "batteries": {"b": battery(soc_initial=0)},
    }
    assert bill(run(write_site(tmp_path, {"load": [10, 10, 70]}, **keys), "perfect")).total == pytest.approx(
        30
    )
