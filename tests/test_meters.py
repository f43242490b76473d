"""What the gateway believes, from readings that may be old, missing or misleading."""

import json
from zoneinfo import ZoneInfo

import pytest
from sites import battery, genset, grid, pv, write_site

from adapters.mqtt.meters import Meters
from adapters.mqtt.readings import BadMessage, parse_outages, parse_prices, parse_stages
from adapters.mqtt.sender import Sender
from adapters.mqtt.setpoints import setpoint_payloads
from adapters.mqtt.topics import Topics
from adapters.sites.site_data import read_site
from controller.controller import Measured
from controller.live.controller import LiveController
from controller.live.genset_bank import GensetBank
from controller.live.picture import Painter, Picture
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


class Eyes:
    def __init__(self, folder):
        site = microgrid_of(folder)
        self.meters, self.bank = (
            Meters(site, 60),
            GensetBank("diesel", site.gensets["diesel"], site.calendar, 1),
        )
        self.painter = Painter(site, {"diesel": self.bank}, 60, usual_load_kw=44)

    def look(self, now_s, changes, old=(), sent=None, is_outage_due=False):
        for name, reading in (READINGS | changes).items():
            self.meters.receive((name, 0), json.dumps(reading).encode(), now_s - 61 * (name in old))
        fresh = self.meters.fresh(now_s)
        grid = self.painter.grid(fresh, is_outage_due)
        self.bank.sense(self.meters.genset_report("diesel", now_s), now_s, grid[0])
        return self.painter.picture(now_s, fresh, grid[0], sent or {})


def picture(folder, limits_kw=None, old=(), **changes):
    return Eyes(folder).look(
        NOW_S, changes, old, {name: {"limit_kw": kw} for name, kw in (limits_kw or {}).items()}
    )


def test_with_no_grid_meter_the_balance_or_the_schedule_tells_and_doubt_is_no_grid(tmp_path):
    def grid_up(old, is_outage_due=False, **changes):
        seen = Eyes(tmp_path).look(NOW_S, changes, old, is_outage_due=is_outage_due)
        return seen.state.grid_up

    assert grid_up(["grid"], bess={"kw": 0, "soc": 0.5}) is True
    assert grid_up(["grid"], bess={"kw": 20, "soc": 0.5}) is False
    assert grid_up(["grid", "load"]) is True
    assert grid_up(["grid", "load"], is_outage_due=True) is False
    assert grid_up(["grid", "bess"], load={"kw": 0}) is False
    assert (
        grid_up(["grid"], load={"kw": 60}, roof={"kw": 0}, bess={"kw": 50, "soc": 0.5}) is False
    )  # a meter 20% high


def test_a_retained_reading_counts_only_with_its_time(tmp_path):
    meters = Meters(microgrid_of(tmp_path), 60)
    with pytest.raises(BadMessage, match="any age"):
        meters.receive(("load", 0), b'{"kw": 5}', NOW_S, is_retained=True)
    meters.receive(("load", 0), b'{"kw": 5, "time": "2024-01-01T11:59:30Z"}', NOW_S, is_retained=True)
    assert [list(meters.fresh(NOW_S + second)) for second in (29, 31)] == [["load"], []]


def test_a_dead_meters_last_value_is_not_used(tmp_path):
    assert not picture(tmp_path, old=["grid"]).is_whole
    assert picture(tmp_path, old=["bess"]).state.stored_kwh == {}
    assert picture(tmp_path, old=["diesel"]).state.usable == {"diesel": 0}
    assert not picture(tmp_path, old=["load", "roof"]).is_whole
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
    site, setpoints = microgrid_of(tmp_path, **keys), Setpoints({}, {"diesel": 0}, {"diesel": 0}, {"roof": 9})
    state, present = initial_state(site, NOW_S, True), Present(9, {"roof": 50})
    controller = LiveController(site, read_site(tmp_path / "site.yaml").records, 1)
    payload = setpoint_payloads(controller, Picture(state, present, Measured({}, 0)), setpoints)["roof", 0]
    assert payload.pop("reason").startswith("held back")
    assert payload == {"limit_kw": 9, **expiry}


def test_a_dark_site_still_wants_its_last_load_until_a_genset_shows_otherwise(tmp_path):
    assert picture(tmp_path, **DARK).present.load_kw == 44
    eyes, running = Eyes(tmp_path), {"diesel": {"kw": 0, "running": 1}}

    def seen(second, changes):
        now = eyes.look(NOW_S + second, changes)
        return now.present.load_kw, now.state.stored_kwh

    assert seen(0, {}) == (50, {"bess": 50})
    assert seen(0.5, {"load": {"kw": 0}})[0] == 0  # the grid's meter has yet to say that it is down
    assert seen(1, DARK) == seen(60, DARK | running) == (50, {})
    assert seen(400, DARK | running) == (0, {"bess": 50})
    assert seen(900, DARK)[0] == 0


def test_limits_leave_room_for_a_silent_source(tmp_path):
    sources = {"east": pv(), "west": pv()}
    site, sent = read_site(write_site(tmp_path, {"load": [1, 1], "sun": [0, 0]}, pv=sources)).microgrid, {}
    sender = Sender(site, 60, lambda meter, payload, now_s: not sent.update({meter[0]: payload["limit_kw"]}))
    sender.offer({(name, 0): {"limit_kw": 40, "on_expiry": "hold"} for name in sources}, NOW_S)
    sender.offer({("east", 0): {"limit_kw": 90, "on_expiry": "hold"}}, NOW_S + 1)
    assert sent == {"east": 50, "west": 40}


def test_jitter_waits_for_the_repeat_and_a_real_change_does_not(tmp_path):
    sent = []
    sender = Sender(microgrid_of(tmp_path), 60, lambda name, payload, now_s: not sent.append(payload["kw"]))
    for second, kw in enumerate([10, 10.1, 20, 20.1, 20.1, 20.1, 20.1, 20.2]):
        sender.offer({("bess", 0): {"kw": kw}}, NOW_S + second)
    assert sent == [10, 20, 20.2]


def test_names_stay_one_level_and_never_become_wildcards():
    topics = Topics("a/b #1")
    assert topics.of("meter", "x+y%") == "ridethrough/a%2Fb %231/meter/x%2By%25"
    assert topics.levels(topics.of("meter", "x+y%")) == ["meter", "x+y%"]
    assert topics.levels("ridethrough/other/meter/load") == []


@pytest.mark.parametrize("read", [parse_outages, parse_stages, parse_prices])
def test_a_list_too_long_to_read_between_two_ticks_is_refused(read):
    more = {parse_stages: {"stage": 2}, parse_prices: {"price_per_kwh": 1}}.get(read, {})
    span = {"start": "2024-01-01T12:00:00Z", "end": "2024-01-01T13:00:00Z", **more}
    with pytest.raises(BadMessage, match="at most 1000"):
        read(json.dumps([span] * 1001).encode(), ZoneInfo("UTC"))
