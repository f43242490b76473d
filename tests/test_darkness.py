"""A site with no grid whose batteries do not carry it, whatever their meters say."""

import pytest
from bench import Bench, steady_site
from sites import battery, genset, pv
from test_meters import DARK, NOW_S, Eyes

from model.plant import Present


@pytest.mark.parametrize(
    ("changes", "old", "is_dark"),
    [
        ({"bess": {"kw": 1.5, "soc": 0.5}}, [], True),
        ({"roof": {"kw": 20}, "bess": {"kw": -20, "soc": 0.5}}, [], True),
        ({"bess": {"kw": 1.5, "soc": 0.5}}, ["load"], True),
        ({"bess": {"kw": 50, "soc": 0.5}}, [], False),
        ({"bess": {"kw": 50, "soc": 0.5}}, ["load"], False),
    ],
    ids=["an inverter idles", "PV charges", "no load meter", "the load meter is wrong", "carried unmetered"],
)
def test_a_dark_sites_meters_need_not_all_read_zero(tmp_path, changes, old, is_dark):
    eyes = Eyes(tmp_path)
    eyes.look(NOW_S, {})
    assert eyes.look(NOW_S + 1, DARK | changes, old).is_dark == is_dark


def tripped(folder, **keys):
    """The inverter gives nothing from a full battery."""
    bench = Bench(steady_site(folder, gensets={"diesel": genset(start_cost=1, **keys)}), tick_s=15)
    bench.run(60)
    bench.charge_to(1)
    bench.rig.withheld.add("bess")
    bench.is_grid_cut = True
    bench.until(lambda: bench.motors[0].is_running, 60)
    return bench


def test_a_battery_that_let_the_site_go_dark_gets_its_next_tries_ever_more_seldom(tmp_path):
    bench = tripped(tmp_path)
    gaps_s = []
    for _ in range(2):
        gaps_s.append(bench.until(lambda: not bench.motors[0].is_running, 8000))
        bench.until(lambda: bench.motors[0].is_running, 90)
    assert [gap_s // 3600 for gap_s in gaps_s] == [1, 2]


def test_a_battery_that_is_seen_to_work_again_is_trusted(tmp_path):
    bench = tripped(tmp_path)
    bench.run(120)
    bank = bench.core.controller.banks["diesel"]
    assert bank.is_sole_supply
    bench.rig.withheld.clear()
    bench.until(lambda: not bank.is_sole_supply, 60)


def test_a_gateway_that_starts_in_the_dark_releases_a_battery_that_it_has_yet_to_command(tmp_path):
    bench = tripped(tmp_path)
    bench.motors[0].is_broken = True
    bench.crash()
    bench.run(30)
    bench.bus.sent.clear()
    bench.start()
    bench.run(30)
    assert bench.setpoints("bess")[0]["reason"] == "released: the site is dark"


def test_an_engine_is_not_run_dry_though_it_is_all_there_is(tmp_path):
    bench = tripped(tmp_path, tank={"capacity_l": 400, "refill_days": 7, "initial_share": 0.01})
    bench.until(lambda: not bench.motors[0].is_running, 2000)
    assert bench.rig.state.fuel_l["diesel"] > 1


@pytest.mark.parametrize("then_kw", [0.5, 60], ids=["the load has gone", "it is back at once"])
def test_a_load_that_drops_in_the_sun_does_not_keep_a_set_running(tmp_path, then_kw):
    site = steady_site(
        tmp_path,
        load={"series": 10, "lost_load_cost_per_kwh": 10},
        grid=None,
        pv={"roof": pv(output_per_kw=0.8)},
        batteries={"bess": battery(unit_kwh=400, unit_kw=80)},
        gensets={"diesel": genset(unit_kw=80, start_cost=1, idle_fuel_l_per_kw_h=0.08)},
    )
    bench = Bench(site, tick_s=10)
    for load_kw, seconds in ((60, 120), (0.5, 10), (then_kw, 900)):
        bench.scenery.at = lambda time_s, load_kw=load_kw: (Present(load_kw, {"roof": 80}), False)
        bench.run(seconds)
    assert (bench.motors[0].is_running, bench.lost_kwh) == (False, 0)
