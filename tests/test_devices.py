"""Each shipped profile in closed loop with its twin."""

import pytest
from bench import Bench, steady_site
from sites import battery, genset, grid

from adapters.devices.profiles import bundled_profiles
from adapters.mqtt.link import Message
from adapters.twins.hardware import TWINS

INVERTER = {"load": "load", "grid": "grid", "battery": "bess"}
VICTRON = {
    "profile": "victron-venus",
    "settings": {"portal_id": "c0619ab"},
    "serves": INVERTER | {"genset": "diesel"},
}
VICTRON_WITH_CONTROLLER = VICTRON | {"settings": {"portal_id": "c0619ab", "generator": 1}}
KELLERZA = {"profile": "deye-kellerza", "settings": {"prefix": "ss"}, "serves": INVERTER}
ASSISTANT = {"profile": "deye-solarassistant", "serves": INVERTER}
SHELLY = {"profile": "shelly-relay", "settings": {"prefix": "pro1"}, "serves": {"genset": "diesel"}}
TASMOTA = {"profile": "tasmota-relay", "settings": {"topic": "gen"}, "serves": {"genset": "diesel"}}
METER = {"profile": "shelly-3em", "settings": {"prefix": "em"}, "serves": {"genset": "diesel"}}
DEEP_SEA = {"profile": "deep-sea", "serves": {"genset": "diesel"}}
SITES = {
    "victron": {"inverter": VICTRON},
    "kellerza and shelly": {"inverter": KELLERZA, "starter": SHELLY, "meter": METER},
    "solarassistant and tasmota": {
        "inverter": ASSISTANT | {"serves": INVERTER | {"genset": "diesel"}},
        "starter": TASMOTA,
        "meter": METER,
    },
    "kellerza and deep sea": {"inverter": KELLERZA, "starter": DEEP_SEA},
}
EACH_SITE = pytest.mark.parametrize("devices", SITES.values(), ids=SITES)
EACH_DEYE = pytest.mark.parametrize("inverter", [KELLERZA, ASSISTANT], ids=["kellerza", "solarassistant"])
PEAKS = [{"price_per_kwh": 0.6, "hours": ["07:00-09:00", "12:00-13:00", "15:00-16:00", "18:00-21:00"]}]


def bench_of(folder, devices, tick_s=5, **keys):
    bench = Bench(steady_site(folder, devices=devices, **keys), tick_s)
    bench.run(200)
    assert bench.core.stale == []
    return bench


def running_in_a_blackout(bench):
    bench.charge_to(0.14)
    bench.is_grid_cut = True
    bench.until(lambda: bench.motors[0].is_running, 600)
    bench.run(60)


def test_every_profile_has_a_twin_and_is_tried_here():
    assert (
        bundled_profiles().keys()
        == TWINS.keys()
        == {each["profile"] for site in SITES.values() for each in site.values()}
    )


@EACH_SITE
def test_it_charges_for_a_blackout_rides_it_through_and_stops_the_set(tmp_path, devices):
    bench = bench_of(tmp_path, devices, tick_s=10)
    bench.announce((1.5, 5.5))
    bench.run(1.5 * 3600)
    assert bench.rig.soc("bess") > 0.95
    bench.is_grid_cut = True
    bench.run(4 * 3600)
    bench.is_grid_cut = False
    bench.run(600)
    assert (bench.lost_kwh, bench.motors[0].is_running, bench.alarms) == (0, False, set())
    assert 1 <= bench.motors[0].cranks <= 3
    assert bench.core.inbox.bad_messages == 0
    assert not [
        topic
        for topic in bench.bus.retained
        if topic.endswith(("set", "rpc")) or topic.startswith(("W/", "cmnd/"))
    ]


@EACH_SITE
@pytest.mark.parametrize("leave", [Bench.crash, Bench.exit])
def test_a_running_set_gets_no_stop_in_a_blackout_while_we_are_away_or_return(tmp_path, devices, leave):
    bench = bench_of(tmp_path, devices)
    bench.act("override", asset="diesel", mode="run", minutes=2, confirm=True)  # so that a timer is set first
    bench.run(60)
    running_in_a_blackout(bench)
    leave(bench)
    running = bench.run(1200, lambda: bench.motors[0].is_running)
    bench.start()
    assert all(running + bench.run(800, lambda: bench.motors[0].is_running))


@EACH_SITE
@pytest.mark.parametrize("leave", [Bench.crash, Bench.exit])
def test_with_the_grid_up_a_set_stops_once_we_have_gone(tmp_path, devices, leave):
    bench = bench_of(tmp_path, devices)
    bench.act("override", asset="diesel", mode="run", minutes=60, confirm=True)
    assert all(bench.run(700, lambda: bench.motors[0].is_running)[10:])
    leave(bench)
    if devices.get("starter") is DEEP_SEA and leave is Bench.crash:  # its request never lapses
        assert all(bench.run(3600, lambda: bench.motors[0].is_running))
        bench.start()
    bench.until(lambda: not bench.motors[0].is_running, 330)


@EACH_SITE
def test_a_lock_out_is_read_back_from_the_device(tmp_path, devices):
    bench = bench_of(tmp_path, devices)
    running_in_a_blackout(bench)
    bench.act("lock_out", asset="diesel")
    bank = bench.core.controller.banks["diesel"]
    bench.until(lambda: bank.is_lock_out_in_force(bench.machine()), 90)
    assert not any([bench.motors[0].is_requested, *bench.run(900, lambda: bench.motors[0].is_requested)])


@pytest.mark.parametrize("devices", [{"inverter": VICTRON_WITH_CONTROLLER}, SITES["kellerza and deep sea"]])
def test_a_set_out_of_auto_cannot_crank_on_its_return_and_its_mode_is_left_alone(tmp_path, devices):
    bench = bench_of(tmp_path, devices)
    running_in_a_blackout(bench)
    (motor,) = bench.motors
    motor.is_in_auto = False
    bench.run(300)
    assert (motor.is_requested, motor.is_in_auto) == (False, False)


def test_a_deep_sea_whose_mode_cannot_be_read_is_not_stopped(tmp_path):
    bench = bench_of(tmp_path, {"starter": DEEP_SEA})
    running_in_a_blackout(bench)
    bench.twins["starter"].mode = 65535
    assert all(bench.run(1500, lambda: bench.motors[0].is_running))
    assert bench.core.fresh["diesel"].fault


@EACH_SITE
def test_garbage_on_a_devices_topics_displaces_nothing_that_it_said(tmp_path, devices):
    bench = bench_of(tmp_path, devices)

    def believed():
        signals = bench.core.translator.signals.values()
        return bench.core.meters.fresh(bench.now_s), [dict(each.current) for each in signals]

    before = believed()
    for junk in (b"\xff?", b'{"value": "x"}', b"1e999", b"[1]", b"9" * 400):
        for topic in bench.core.translator.subscriptions:
            bench.core.receive(Message(topic, junk), bench.now_s)
        bench.core.inbox.read_devices(bench.now_s)
        assert believed() == before
    assert bench.core.inbox.bad_messages


def test_a_boot_with_the_clock_behind_does_not_prolong_a_run(tmp_path):
    sets = {"diesel": genset(parallel=True)}
    bench = bench_of(tmp_path, {"starter": SHELLY, "meter": METER}, gensets=sets)
    running_in_a_blackout(bench)
    bench.is_grid_cut = False
    bench.crash()
    bench.clock_error_s = -30 * 86400
    bench.start()
    bench.until(lambda: not bench.motors[0].is_running, 1500)


def test_a_shelly_that_does_not_restart_its_timer_is_closed_again(tmp_path):
    bench = bench_of(tmp_path, SITES["kellerza and shelly"])
    bench.twins["starter"].restarts_timer = False
    bench.act("override", asset="diesel", mode="run", minutes=30, confirm=True)
    assert sum(bench.run(900, lambda: not bench.motors[0].is_requested)) <= 3


@pytest.mark.parametrize("lasts_s", [180, float("inf")])
@pytest.mark.parametrize("leave", [Bench.crash, Bench.exit])
def test_victrons_override_never_blocks_backup(tmp_path, lasts_s, leave):
    bench = bench_of(tmp_path, SITES["victron"])
    bench.twins["inverter"].override_lasts_s = lasts_s
    bench.act("override", asset="bess", mode="hold", minutes=60)
    assert min(bench.run(400, lambda: bench.twins["inverter"].override_w)[1:]) >= 30_000
    leave(bench)
    bench.run(200)
    is_left = leave is Bench.crash and lasts_s > 180
    assert (bench.twins["inverter"].override_w is not None) == is_left
    bench.is_grid_cut = True
    bench.run(600)
    assert (bench.lost_kwh, bench.twins["inverter"].flash_writes) == (0, 0)


def test_a_steady_victron_is_alive_by_its_heartbeat_and_a_dead_one_is_not(tmp_path):
    bench = bench_of(tmp_path, SITES["victron"])
    assert not any(bench.run(900, lambda: bench.core.stale))
    bench.hardware.silent.add("inverter")
    bench.until(lambda: bench.core.stale == ["load", "grid", "bess", "diesel"], 25)
    bench.hardware.silent.clear()
    bench.until(lambda: bench.core.stale == [], 15)


def test_retained_values_of_a_dead_bridge_are_not_believed(tmp_path):
    bench = bench_of(tmp_path, {"starter": DEEP_SEA})
    bench.crash()
    bench.hardware.silent.add("starter")
    bench.start()
    assert all(bench.run(30, lambda: "diesel" in bench.core.stale))


@EACH_DEYE
def test_the_plan_is_what_six_slots_really_do_and_the_flash_is_spared(tmp_path, inverter):
    bank = battery(soc_min=0.1, charge_efficiency=0.95, discharge_efficiency=0.95)
    tariff = grid(tariff={"periods": PEAKS, "export_price_per_kwh": 0.15}, export_limit_kw=50)
    bench = bench_of(
        tmp_path, {"inverter": inverter}, tick_s=40, grid=tariff, batteries={"bess": bank}, gensets={}
    )
    plan, errors_kwh, dear_kwh = bench.core.controller.plan, [], 0
    assert len(bench.setpoints("bess")[-1]["slots"]) == 6
    assert plan.dispatch["export_kw", ""].max() == 0
    for _ in range(24 * 90):
        bench.tick()
        plan, state = bench.core.controller.plan, bench.core.picture.state
        if (step := plan.step_at(state)) is not None:
            errors_kwh.append(abs(plan.stored_kwh("bess", step, state.time_s) - state.stored_kwh["bess"]))
            dear_kwh += (plan.dispatch.conditions.price_per_kwh[step] > 0.5) * bench.rig.grid_kw / 90
    assert sum(errors_kwh) / len(errors_kwh) < 4
    assert dear_kwh < 0.25 * 7 * 30
    assert bench.twins["inverter"].flash_writes <= 6 * 19
    assert bench.alarms == set()


@EACH_DEYE
def test_an_exit_puts_the_owners_slots_back_even_after_a_crash(tmp_path, inverter):
    bench = Bench(steady_site(tmp_path, devices={"inverter": inverter}, grid=grid(tariff={"periods": PEAKS})))
    twin = bench.twins["inverter"]
    before = repr(twin.programmes), twin.charge_amps
    bench.run(300)
    assert (repr(twin.programmes), twin.charge_amps) != before
    bench.crash()
    bench.start()
    bench.run(400)
    bench.exit()
    assert (repr(twin.programmes), twin.charge_amps) == before
    assert getattr(twin, "writes_lost", 0) == 0


@EACH_DEYE
def test_what_the_owner_sets_between_two_runs_is_what_is_put_back(tmp_path, inverter):
    bench = Bench(steady_site(tmp_path, devices={"inverter": inverter}, grid=grid(tariff={"periods": PEAKS})))
    twin = bench.twins["inverter"]
    bench.run(300)
    bench.exit()
    twin.charge_amps = owners = twin.charge_amps + 7
    bench.run(400)
    bench.start()
    bench.run(400)
    assert twin.charge_amps != owners
    bench.exit()
    assert twin.charge_amps == owners


@EACH_DEYE
def test_a_level_that_holds_the_battery_is_lowered_when_the_grid_fails_and_not_put_back(tmp_path, inverter):
    bench = bench_of(tmp_path, {"inverter": inverter}, gensets={})
    bench.twins["inverter"].level_holds_off_grid = True
    bench.act("override", asset="bess", mode="charge", minutes=60)
    bench.run(120)
    bench.is_grid_cut = True
    bench.run(25)
    lost_kwh = bench.lost_kwh
    bench.run(1500)
    bench.exit()
    bench.run(1500)
    assert bench.lost_kwh == lost_kwh


@EACH_DEYE
def test_a_write_that_does_not_take_is_an_alarm_and_is_not_repeated_for_ever(tmp_path, inverter):
    bench = Bench(steady_site(tmp_path, devices={"inverter": inverter}, gensets={}))
    bench.twins["inverter"].takes_writes = False
    bench.run(1800)
    assert "read-back:inverter" in bench.alarms
    assert bench.twins["inverter"].flash_writes <= 3 * 19


def test_the_write_budget_holds_across_restarts(tmp_path):
    bench = bench_of(tmp_path, {"inverter": KELLERZA}, gensets={}, grid=grid(tariff={"periods": PEAKS}))
    for _ in range(20):
        bench.act("override", asset="bess", mode="charge", minutes=0.5)
        bench.run(60)
        bench.crash()
        bench.start()
        bench.hardware.connected()
        bench.run(15)
    counts = [len(bench.said(f"prog{number}_capacity_set")) for number in range(1, 7)]
    assert 24 <= max(counts) <= 25  # one more may go to keeping it full
    assert "budget:inverter" in bench.alarms


@pytest.mark.parametrize("why", ["its writes are spent", "the solver hangs"])
def test_slots_that_cannot_be_kept_up_to_date_keep_the_battery_full(tmp_path, why):
    dear = grid(tariff={"periods": [{"price_per_kwh": 0.6, "hours": ["12:00-14:00"]}]})
    batteries = {"bess": battery(soc_min=0.1, charge_efficiency=0.9, soc_initial=0.8)}
    bench = bench_of(tmp_path, {"inverter": KELLERZA}, 20, gensets={}, grid=dear, batteries=batteries)
    bench.until(lambda: bench.rig.power_kw("bess") > 1, 600)
    if why == "the solver hangs":
        bench.is_solver_hung = True
        bench.core.controller.plan = None
    else:
        writes_s = bench.core.translator.writers["inverter"].memory["writes_s"]
        writes_s.update({topic: [bench.now_s - 23 * 3600] * 24 for topic in writes_s})
        bench.act("override", asset="bess", mode="charge", minutes=1)
    bench.until(lambda: bench.rig.soc("bess") > 0.95, 3000)
    assert bench.setpoints("bess")[-1]["reason"].startswith("keeping full for backup")
    bench.is_solver_hung = False
    bench.until(lambda: bench.rig.power_kw("bess") > 1, 3600)


def test_keeping_a_battery_full_leaves_writes_for_a_blackout_and_an_exit(tmp_path):
    bench = bench_of(tmp_path, {"inverter": KELLERZA}, gensets={}, grid=grid(tariff={"periods": PEAKS}))
    twin, writes_s = bench.twins["inverter"], bench.core.translator.writers["inverter"].memory["writes_s"]
    writes_s.update({topic: [bench.now_s] * 36 for topic in writes_s})
    written = twin.flash_writes
    bench.act("override", asset="bess", mode="hold", minutes=5)
    bench.run(60)
    assert (bench.core.controller.parked, twin.flash_writes) == ({"bess"}, written)
    bench.exit()
    assert twin.flash_writes > written
    bench.shadow = True
    bench.start()
    bench.run(200)
    assert (bench.core.stale, bench.core.controller.parked) == ([], set())


def test_a_solver_that_hangs_in_a_blackout_changes_only_the_present_slot(tmp_path):
    bench = bench_of(tmp_path, {"inverter": KELLERZA}, gensets={})
    bench.is_solver_hung = bench.is_grid_cut = True
    bench.run(60)
    written = bench.twins["inverter"].flash_writes
    bench.run(300)
    assert (bench.core.replanner.has_failed, bench.twins["inverter"].flash_writes) == (True, written)


@pytest.mark.parametrize("starter", [SHELLY, TASMOTA], ids=["shelly", "tasmota"])
def test_a_word_from_before_our_start_does_not_show_that_no_request_stands(tmp_path, starter):
    bench = bench_of(tmp_path, {"starter": starter, "meter": METER})
    bench.twins["starter"].send = lambda *message: None
    bench.act("override", asset="diesel", mode="run", minutes=5, confirm=True)
    bench.run(15)
    assert (bench.motors[0].is_requested, bench.machine().feedback.requested) == (True, True)


@pytest.mark.parametrize("relay", [SHELLY, TASMOTA], ids=["shelly", "tasmota"])
def test_a_relay_sheds_a_tier_in_a_blackout_and_gives_it_back(tmp_path, relay):
    tiers = {"pumps": {"share": 0.5, "lost_load_cost_per_kwh": 1}}
    load = {"series": 30, "lost_load_cost_per_kwh": 10, "sheddable": tiers}
    bench = bench_of(tmp_path, {"relay": relay | {"serves": {"tier": "pumps"}}}, load=load, gensets={})
    bench.announce((0, 8))
    bench.is_grid_cut = True
    assert bench.run(600, lambda: bench.rig.load_kw)[-1] == 15
    bench.is_grid_cut = False
    assert bench.run(30, lambda: bench.rig.load_kw)[-1] == 30


def test_each_unit_has_its_own_device(tmp_path):
    devices = {
        f"set{unit}": DEEP_SEA | {"unit": unit, "settings": {"poller": f"dse{unit}"}} for unit in (1, 2)
    }
    sets = {"diesel": {"units": 2, "unit_kw": 50, "fuel_l_per_kwh": 0.25, "fuel_price_per_l": 4}}
    bench = bench_of(tmp_path, devices, gensets=sets)
    bench.motors[0].is_broken = bench.is_grid_cut = True
    bench.charge_to(0.14)
    bench.run(900)
    assert ([motor.is_running for motor in bench.motors], bench.lost_kwh) == ([False, True], 0)


def test_in_shadow_only_questions_are_asked(tmp_path):
    bench = Bench(
        steady_site(
            tmp_path, devices={"inverter": VICTRON | {"serves": INVERTER}, "starter": TASMOTA, "meter": METER}
        ),
        shadow=True,
    )
    bench.is_grid_cut = True
    bench.charge_to(0.11)
    bench.run(600)
    bench.exit()
    asked = {
        (topic, text) for _, topic, text in bench.bus.sent if not topic.startswith(("ridethrough/", "R/"))
    }
    assert {each for each in asked if '"EM.GetStatus"' not in each[1]} == {
        ("cmnd/gen/STATE", ""),
        ("cmnd/gen/PulseTime1", ""),
    }
    assert not bench.setpoints("diesel")
