"""Live gensets, scripted second by second."""

import pytest
from sites import battery, genset, grid, write_site

from adapters.site_data import read_site
from controller.policies import live_controller
from model.plant import Present, State

START_S = 1704110400.0


@pytest.fixture
def tick(tmp_path):
    sets = {"first": genset(), "second": genset(fuel_price_per_l=5)}
    load = {"series": 30, "lost_load_cost_per_kwh": 10}
    data = read_site(write_site(tmp_path, load=load, grid=grid(), batteries={"b": battery()}, gensets=sets))
    controller = live_controller(data.microgrid, data.records, tick_s=1)

    def decide(second, grid_up, running=0, stored_kwh=0.0, usable=1):
        state = State(
            START_S + second,
            grid_up,
            {"b": stored_kwh},
            {"first": running, "second": 0},
            {"first": usable, "second": 1},
        )
        return controller.decide(state, Present(30, {}), 10 / 3600)

    return decide


def test_a_set_starts_while_the_battery_can_still_cover_two_tries(tick):
    assert tick(0, False, stored_kwh=1.1).running["first"] == 0
    starting = tick(1, False, stored_kwh=0.9)
    assert (starting.running["first"], starting.genset_kw["first"], starting.battery_kw["b"]) == (1, 0, 30)
    carrying = tick(40, False, running=1, stored_kwh=0.0)
    assert (carrying.genset_kw["first"], carrying.battery_kw["b"]) == (30, 0)


def test_it_waits_for_a_stable_grid_then_cools_down(tick):
    tick(0, False)
    tick(30, False, running=1)
    assert tick(100, True, running=1).genset_kw["first"] == 0
    assert tick(130, False, running=1).genset_kw["first"] == 30  # a flicker
    asked = [tick(second, True, running=1).running["first"] for second in range(131, 400)]
    assert asked == [1] * (60 + 180) + [0] * 29


def test_a_failed_start_calls_the_next_set_and_leaves_its_request_standing(tick):
    asked = [tick(second, False).running for second in range(125)]
    assert asked[100] == {"first": 1, "second": 0}
    assert asked[-1] == {"first": 1, "second": 1}


def test_a_set_found_running_in_a_blackout_is_adopted(tick):
    asked = [tick(second, False, running=1, stored_kwh=100).running["first"] for second in range(0, 1200, 10)]
    assert asked[:100] == [1] * 100
    assert asked[-1] == 0  # with a full battery it is stopped in the end, and not adopted again


def test_a_request_is_withdrawn_at_once_when_the_set_leaves_auto(tick):
    tick(0, False)
    tick(30, False, running=1)
    assert tick(31, False, running=1, usable=0).running == {"first": 0, "second": 1}
