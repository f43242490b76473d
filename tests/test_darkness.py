"""A site with no grid whose batteries do not carry it, whatever their meters say."""

import pytest
from bench import Bench, steady_site
from sites import genset
from test_meters import DARK, NOW_S, Eyes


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


def tripped(folder):
    """The inverter gives nothing from a full battery."""
    bench = Bench(steady_site(folder, gensets={"diesel": genset(start_cost=1)}), tick_s=15)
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
