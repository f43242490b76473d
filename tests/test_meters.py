"""What the gateway believes, from readings that may be old, missing or misleading."""

import json

import pytest
from sites import battery, genset, grid, pv, write_site

from adapters.mqtt.meters import Meters
from adapters.mqtt.setpoints import Sender, setpoint_payloads
from adapters.mqtt.topics import Topics
from adapters.site_data import read_site
from controller.controller import Controller
from controller.rules import backup
from model.plant import Present, Setpoints, initial_state

NOW_S = 1704110400.0
READINGS = {
    "load": {"kw": 50},
    "grid": {"kw": 10, "available": True},
    "roof": {"kw": 30},
    "bess": {"kw": 10, "soc": 0.5},
    "diesel": {"kw": 0, "running": 0},
}
DARK = {
    "load": {"kw": 0},
    "grid": {"kw": 0, "available": False},
    "roof": {"kw": 0},
    "bess": {"kw": 0, "soc": 0.5},
}


def microgrid_of(folder, **roof):
    keys = {"pv": {"roof": pv(**roof)}, "batteries": {"bess": battery()}, "gensets": {"diesel": genset()}}
    return read_site(write_site(folder, {"load": [1, 1], "sun": [0, 0]}, grid=grid(), **keys)).microgrid


def picture(folder, limits_kw=None, old=(), **changes):
    meters = Meters(microgrid_of(folder), max_age_s=60, usual_load_kw=44)
    for name, reading in (READINGS | changes).items():
        meters.receive(name, json.dumps(reading).encode(), NOW_S - 61 * (name in old))
    return meters.picture(NOW_S, {name: {"limit_kw": kw} for name, kw in (limits_kw or {}).items()})


def test_a_dead_meters_last_value_is_not_used(tmp_path):
    assert picture(tmp_path, old=["grid"]) is None
    assert picture(tmp_path, old=["bess"]).state.stored_kwh == {}
    assert picture(tmp_path, old=["diesel"]).state.usable == {"diesel": 0}
    assert picture(tmp_path, old=["load", "roof"]) is None
    assert picture(tmp_path, old=["load"], load={"kw": 999}).present.load_kw == 50  # from the other meters


def test_curtailed_output_and_a_dark_bus_teach_nothing(tmp_path):
    assert picture(tmp_path, {"roof": 80}).measured.signals["roof"] == 0.3
    assert "roof" not in picture(tmp_path, {"roof": 30}).measured.signals
    assert (
        picture(tmp_path, {"roof": 30}, roof={"kw": 30, "available_kw": 70}).measured.signals["roof"] == 0.7
    )
    dark = picture(tmp_path, **DARK)
    assert dark.measured.signals == {"grid": 0}


@pytest.mark.parametrize(
    ("keys", "expiry"),
    [
        ({}, {"on_expiry": "hold"}),
        ({"self_limiting": True}, {"on_expiry": "release"}),
        ({"safe_limit_kw": 5}, {"on_expiry": "limit", "safe_limit_kw": 5}),
    ],
)
def test_a_limit_is_released_only_where_the_inverter_looks_after_itself(tmp_path, keys, expiry):
    site, setpoints = microgrid_of(tmp_path, **keys), Setpoints({}, {}, {}, {"roof": 9})
    state, present = initial_state(site, NOW_S, True), Present(9, {"roof": 50})
    payload = setpoint_payloads(Controller(site, backup(site)), state, present, setpoints)["roof"]
    assert payload.pop("reason").startswith("held back")
    assert payload == {"limit_kw": 9, **expiry}


def test_a_dark_site_still_wants_its_last_load_until_a_genset_shows_otherwise(tmp_path):
    assert picture(tmp_path, **DARK).present.load_kw == 44
    meters, running = Meters(microgrid_of(tmp_path), 60, 44), {"diesel": {"kw": 0, "running": 1}}

    def seen(second, changes):
        for name, reading in (READINGS | changes).items():
            meters.receive(name, json.dumps(reading).encode(), NOW_S + second)
        now = meters.picture(NOW_S + second, {})
        return now.present.load_kw, now.state.stored_kwh

    assert seen(0, {}) == (50, {"bess": 50})
    assert seen(0.5, {"load": {"kw": 0}})[0] == 0  # the grid's meter has yet to say that it is down
    assert seen(1, DARK) == seen(60, DARK | running) == (50, {})
    assert seen(400, DARK | running) == (0, {"bess": 50})
    assert seen(900, DARK)[0] == 0


def test_limits_leave_room_for_a_silent_source(tmp_path):
    sources = {"east": pv(), "west": pv()}
    site, sent = read_site(write_site(tmp_path, {"load": [1, 1], "sun": [0, 0]}, pv=sources)).microgrid, {}
    sender = Sender(site, 60, lambda name, payload, now_s: not sent.update({name: payload["limit_kw"]}))
    sender.offer({name: {"limit_kw": 40, "on_expiry": "hold"} for name in sources}, NOW_S)
    sender.offer({"east": {"limit_kw": 90, "on_expiry": "hold"}}, NOW_S + 1)
    assert sent == {"east": 50, "west": 40}


def test_jitter_waits_for_the_repeat_and_a_real_change_does_not(tmp_path):
    sent = []
    sender = Sender(microgrid_of(tmp_path), 60, lambda name, payload, now_s: not sent.append(payload["kw"]))
    for second, kw in enumerate([10, 10.1, 20, 20.1, 20.1, 20.1, 20.1, 20.2]):
        sender.offer({"bess": {"kw": kw}}, NOW_S + second)
    assert sent == [10, 20, 20.2]


def test_names_stay_one_level_and_never_become_wildcards():
    topics = Topics("a/b #1")
    assert topics.of("meter", "x+y%") == "ridethrough/a%2Fb %231/meter/x%2By%25"
    assert topics.levels(topics.of("meter", "x+y%")) == ["meter", "x+y%"]
    assert topics.levels("ridethrough/other/meter/load") == []
