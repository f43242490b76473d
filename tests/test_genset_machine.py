"""Gensets with feedback, in closed loop on a fast clock."""

import json
import shutil

import numpy as np
import pytest
from bench import Bench, steady_site
from genset_bench import WIRINGS, blackout, runs, words
from sites import battery, genset

from adapters.actions import Refused
from config.assets import Genset
from controller import sharing
from controller.live.genset_report import Totals, attributed
from controller.live.genset_unit import Feedback, Machine
from model.plant import Present


def test_a_set_goes_through_every_phase_and_is_loaded_only_when_warm(tmp_path):
    bench = blackout(tmp_path, warmup_seconds=40, min_down_minutes=10)

    def seen():
        return bench.machine().phase.value, bench.setpoints("diesel")[-1]["kw"] > 0

    during = bench.run(600, seen)
    bench.is_grid_cut = False
    after = bench.run(400, seen)
    assert runs(during) == [("resting", False), ("starting", False), ("warming up", False), ("loaded", True)]
    assert runs(phase for phase, _ in after) == ["loaded", "cooling down", "stopping", "resting"]
    assert during.count(("warming up", False)) * 5 == 40
    assert (after.count(("loaded", False)) * 5, after.count(("cooling down", False)) * 5) == (60, 180)
    assert bench.machine().unit.held_until_s > bench.now_s + 400
    assert bench.lost_kwh == 0


def test_warm_up_gives_way_to_a_dark_site(tmp_path):
    bench = blackout(tmp_path, soc=0.1, warmup_seconds=600)
    assert bench.until(lambda: bench.machine().phase == "loaded", 100) <= 45


def test_a_flickering_grid_does_not_restart_the_set(tmp_path):
    bench = blackout(tmp_path)
    bench.until(lambda: bench.motors[0].is_running, 600)
    for up_s in (20, 50, 10, 200, 30):
        bench.is_grid_cut = False
        bench.run(up_s)
        bench.charge_to(0.11)
        bench.is_grid_cut = True
        bench.run(30)
    assert (bench.motors[0].cranks, bench.lost_kwh) == (1, 0)


@WIRINGS
def test_after_a_failed_start_the_next_unit_runs_before_the_battery_is_spent(tmp_path, by_unit):
    bench = blackout(tmp_path, units=2, by_unit=by_unit)
    bench.motors[0].is_broken = True
    bench.run(900)
    assert [motor.is_running for motor in bench.motors] == [False, True]
    assert (bench.lost_kwh, bench.motors[1].cranks) == (0, 1)
    assert "failed start:diesel/1" in bench.alarms


def test_cranking_ends_after_a_few_tries_until_someone_acknowledges(tmp_path):
    bench = blackout(tmp_path)
    (motor,) = bench.motors
    motor.is_broken = True
    bench.run(1800)
    assert (motor.cranks, motor.is_requested, words(bench)) == (3, False, "failed to start 3 times")
    assert {"failed start:diesel/1", "dark"} <= bench.alarms
    motor.is_broken = False
    bench.act("acknowledge", alarm="failed start:diesel/1")
    bench.until(lambda: motor.is_running, 60)


def test_a_stable_grid_gives_the_next_blackout_its_tries_again(tmp_path):
    bench = blackout(tmp_path)
    bench.motors[0].is_broken = True
    bench.until(lambda: bench.machine().phase == "failed", 1500)
    bench.motors[0].is_broken = bench.is_grid_cut = False
    bench.run(90)
    bench.is_grid_cut = True
    bench.until(lambda: bench.motors[0].is_running, 200)


@WIRINGS
def test_a_set_that_stops_under_load_is_replaced(tmp_path, by_unit):
    bench = blackout(tmp_path, units=2, by_unit=by_unit)
    bench.run(1200)
    bench.motors[0].is_broken = True
    bench.run(300)
    assert (bench.motors[1].is_running, bench.lost_kwh) == (True, 0)


@pytest.mark.parametrize("broken", [0, 1])
def test_where_totals_hide_which_unit_stopped_the_other_is_left_running(tmp_path, broken):
    bench = blackout(tmp_path, units=2, unit_kw=20, soc=0.1)
    bench.until(lambda: bench.rig.running("diesel") == 2, 60)
    bench.run(60)
    bench.motors[broken].is_broken = True
    assert all(bench.run(900, lambda: bench.motors[1 - broken].is_running))


@WIRINGS
def test_a_request_is_withdrawn_when_the_set_leaves_auto(tmp_path, by_unit):
    bench = blackout(tmp_path, by_unit=by_unit)
    bench.run(900)
    bench.motors[0].is_in_auto = False
    assert not any(bench.run(600, lambda: bench.motors[0].is_requested))
    assert bench.core.controller.plan.dispatch["genset_kw", "diesel"].max() == 0
    assert "out of auto:diesel/1" in bench.alarms


def test_a_set_found_running_in_a_blackout_is_adopted_and_stopped_in_the_end(tmp_path):
    bench = blackout(tmp_path, soc=1.0)
    bench.motors[0].is_self_started = True
    bench.run(60)
    bench.motors[0].is_self_started = False
    running = bench.run(1300, lambda: bench.motors[0].is_running)
    assert runs(running) == [True, False]
    assert sum(running) * 5 >= 900


@pytest.mark.parametrize("leave", [Bench.crash, Bench.exit])
def test_a_running_set_gets_no_stop_while_we_are_away_or_return(tmp_path, leave):
    bench = blackout(tmp_path)
    bench.run(900)
    leave(bench)
    running = bench.run(3600, lambda: bench.motors[0].is_running)
    bench.start()
    assert all(running + bench.run(800, lambda: bench.motors[0].is_running))


def test_an_idle_set_is_exercised_in_its_hours_and_not_again_too_soon(tmp_path):
    exercise = {"every_days": 7, "minutes": 10, "hours": ["13:00-14:00"]}
    bench = Bench(steady_site(tmp_path, gensets={"diesel": genset(units=2, exercise=exercise)}), tick_s=15)
    bench.run(60)
    bench.rig.now_s += 7 * 86400
    assert not any(bench.run(3500, lambda: bench.rig.running("diesel")))
    assert max(bench.run(3700, lambda: bench.rig.running("diesel"))) == 1
    assert [motor.cranks for motor in bench.motors] == [1, 1]
    assert all(
        10 <= each.unit.run_hours * 60 <= 16 for each in bench.core.controller.banks["diesel"].machines
    )


def test_low_fuel_is_an_alarm_and_an_empty_tank_is_not_cranked(tmp_path):
    bench = blackout(tmp_path, tank={"capacity_l": 20, "refill_days": 7, "initial_share": 0.15})
    bench.run(3600)
    assert "low fuel:diesel" in bench.alarms
    assert (bench.motors[0].cranks, bench.motors[0].is_requested) == (1, False)


def test_overrides_expire_by_themselves_and_a_blackout_outranks_them(tmp_path):
    periods = [{"price_per_kwh": 2.0, "hours": ["12:00-16:00"]}]
    dear = {"import_limit_kw": 200, "tariff": {"price_per_kwh": 0.2, "periods": periods}}
    bench = Bench(steady_site(tmp_path, grid=dear, batteries={"bess": battery(unit_kwh=400)}))

    def power_kw(seconds):
        return round(bench.run(seconds, lambda: bench.rig.power_kw("bess"))[-1])

    assert power_kw(60) == 30
    bench.act("override", asset="bess", mode="hold", minutes=5)
    assert power_kw(60) == 0
    bench.is_grid_cut = True
    assert (power_kw(10), bench.lost_kwh) == (30, 0)
    bench.is_grid_cut = False
    bench.act("override", asset="bess", mode="charge", minutes=5)
    assert power_kw(60) == -50
    with pytest.raises(Refused, match="confirm"):
        bench.act("override", asset="diesel", mode="run", minutes=3)
    bench.act("override", asset="diesel", mode="run", minutes=3, confirm=True)
    bench.until(lambda: bench.motors[0].is_running, 60)
    assert (power_kw(600), bench.motors[0].is_running, bench.core.controller.overrides) == (30, False, {})


@pytest.mark.parametrize("keys", [{}, {"min_load": 0.3, "idle_fuel_l_per_kw_h": 0.08, "start_cost": 2}])
def test_a_long_blackout_with_a_noisy_load_loses_nothing_and_does_not_toggle_the_set(tmp_path, keys):
    bank = battery(unit_kwh=40, charge_efficiency=0.95, discharge_efficiency=0.95)
    bench = Bench(
        steady_site(tmp_path, batteries={"bess": bank}, gensets={"diesel": genset(**keys)}), tick_s=10
    )
    random = np.random.default_rng(0)
    bench.scenery.at = lambda time_s: (Present(random.uniform(20, 40), {}), False)
    bench.announce((0, 6))
    bench.run(6 * 3600)
    assert bench.lost_kwh == pytest.approx(0, abs=1e-6)
    assert 1 <= bench.motors[0].cranks <= 6


def running_set(folder, **keys):
    bench = blackout(folder, **keys)
    bench.until(lambda: bench.machine().phase == "loaded", 600)
    return bench


@pytest.mark.parametrize("silent", ["grid", "diesel"])
def test_a_running_set_is_not_stopped_on_a_guess_or_if_it_could_not_restart(tmp_path, silent):
    bench = running_set(tmp_path)
    bench.hardware.native.metered.add(silent)
    bench.run(70)
    bench.charge_to(1)
    assert all(bench.run(1800, lambda: bench.motors[0].is_running))


def test_a_set_that_runs_is_adopted_by_a_gateway_that_knows_neither_it_nor_the_grid(tmp_path):
    bench = running_set(tmp_path)
    bench.crash()
    shutil.rmtree(bench.folder)
    bench.hardware.native.metered |= {"grid", "bess"}
    bench.start()
    assert all(bench.run(1800, lambda: bench.motors[0].is_running))


def test_a_set_that_seems_still_for_a_moment_keeps_its_request(tmp_path):
    bench = running_set(tmp_path)
    bench.hardware.native.metered.add("diesel")
    for running in (0, 0, 1):
        bench.publish("meter/diesel", {"kw": 30 * running, "running": running})
        bench.tick()
    assert (bench.motors[0].is_running, bench.machine().phase, bench.motors[0].cranks) == (True, "loaded", 1)


@pytest.mark.parametrize("why", ["blackout", "exercise"])
def test_a_failure_is_told_also_while_the_site_could_do_without_the_set(tmp_path, why):
    bench = blackout(tmp_path, soc=0.2, exercise={"every_days": 0.001})
    bench.is_grid_cut, bench.motors[0].is_broken = why == "blackout", True
    bench.until(lambda: bench.motors[0].cranks, 1500)
    bench.run(500)
    assert "failed start:diesel/1" in bench.alarms
    assert (bench.motors[0].cranks, bench.motors[0].is_requested) == (3 if why == "blackout" else 1, False)


def test_a_stray_reading_of_one_unit_does_not_disable_the_group(tmp_path):
    bench = blackout(tmp_path, units=2)
    bench.publish("meter/diesel/1", {"kw": 0, "running": 0})
    bench.run(900)
    assert (bench.rig.running("diesel"), bench.lost_kwh, bench.alarms) == (1, 0, set())


@pytest.mark.parametrize(("units", "keeps_full"), [(1, True), (2, False)])
def test_the_battery_stands_in_for_a_set_that_has_not_run_since_it_failed(tmp_path, units, keeps_full):
    site = steady_site(tmp_path, gensets={"diesel": genset(units=units)})
    bench = Bench(site, tick_s=20, by_unit=["diesel"])
    bench.charge_to(0.1)
    bench.is_grid_cut = bench.motors[0].is_broken = True
    bench.run(600)
    bench.is_grid_cut = bench.motors[0].is_broken = False
    bench.run(400)
    bench.act("acknowledge", alarm="failed start:diesel/1")
    bench.crash()
    bench.start()
    bench.run(600)
    floor = bench.core.controller.floor("bess")
    assert (floor and floor.kwh) == (100 if keeps_full else None)
    bench.act("override", asset="diesel", mode="run", minutes=5, units=units, confirm=True)
    bench.run(400)
    assert bench.core.controller.floor("bess") is None


def test_a_try_that_was_asked_for_and_fails_is_told_again(tmp_path):
    site = steady_site(tmp_path, gensets={"diesel": genset(start_seconds=10, start_attempts=1)})
    bench = Bench(site)
    bench.charge_to(0.1)
    bench.is_grid_cut = bench.motors[0].is_broken = True
    bench.run(120)
    bench.act("acknowledge", alarm="failed start:diesel/1")
    bench.run(50)
    told = [each["state"] for each in map(json.loads, bench.said("/alarm")) if each["kind"] == "failed start"]
    assert told == ["raised", "raised"]
    assert not bench.core.alarms.active["failed start:diesel/1"].is_acknowledged


def test_fuel_that_goes_missing_calls_for_a_new_plan(tmp_path):
    bench = Bench(
        steady_site(tmp_path, gensets={"diesel": genset(tank={"capacity_l": 200, "refill_days": 7})})
    )
    bench.run(60)
    bench.rig.state.fuel_l["diesel"] = 20
    bench.run(15)
    assert bench.core.controller.plan.dispatch["initial_l", "diesel"][0] == pytest.approx(20, abs=2)


def test_a_start_waits_for_a_slow_grid_meter_before_it_believes_the_schedule(tmp_path):
    bench = Bench(steady_site(tmp_path), tick_s=1)
    bench.charge_to(0.1)
    bench.announce((-1, 1))
    bench.hardware.native.metered.update(["grid", "load"])
    bench.run(9)
    bench.hardware.native.metered.clear()
    bench.run(20)
    assert {each["running"] for each in bench.setpoints("diesel")} == {0}


@pytest.mark.parametrize(("curve", "solvers"), [([2, 0.25], 0), ([2, 0.2, 0.001], 1)])
def test_the_solver_for_curves_is_loaded_before_any_blackout(tmp_path, curve, solvers):
    sharing._solver.cache_clear()
    curved = {"units": 1, "unit_kw": 50, "fuel_price_per_l": 4, "fuel_curve_l_per_h": curve}
    Bench(steady_site(tmp_path, gensets={"one": curved, "other": genset()}))
    assert sharing._solver.cache_info().currsize == solvers


@pytest.mark.parametrize("from_the_start", [False, True])
def test_a_gauge_that_leaps_to_empty_stops_no_set(tmp_path, from_the_start):
    bench = running_set(tmp_path, tank={"capacity_l": 200, "refill_days": 7})
    bench.hardware.native.metered.add("diesel")
    if from_the_start:
        bench.crash()
        bench.start()

    def misread():
        reading = {"kw": bench.rig.power_kw("diesel"), "running": bench.rig.running("diesel"), "fuel_l": 0}
        bench.publish("meter/diesel", reading)
        return bench.motors[0].is_running

    misread()
    bench.charge_to(0.1)
    lost_kwh = bench.lost_kwh
    assert all(bench.run(900, misread))
    assert bench.lost_kwh == lost_kwh


def test_a_request_that_ran_out_while_we_were_away_is_not_made_again(tmp_path):
    bench = Bench(steady_site(tmp_path))
    bench.run(30)
    bench.act("override", asset="diesel", mode="run", minutes=5, confirm=True)
    bench.run(90)
    bench.crash()
    bench.until(lambda: not bench.motors[0].is_running, 400)
    bench.run(600)
    bench.start()
    bench.run(120)
    assert bench.motors[0].cranks == 1


def test_an_order_given_in_shadow_does_not_start_a_set_once_we_are_live(tmp_path):
    bench = Bench(steady_site(tmp_path), shadow=True)
    bench.run(30)
    bench.act("override", asset="diesel", mode="run", minutes=60, confirm=True)
    bench.run(30)
    bench.exit()
    bench.shadow = False
    bench.start()
    bench.run(120)
    assert bench.motors[0].cranks == 0


def test_a_cooling_set_takes_the_load_again_when_the_grid_meter_falls_silent(tmp_path):
    bench = running_set(tmp_path)
    bench.is_grid_cut = False
    bench.until(lambda: bench.machine().phase == "cooling down", 600)
    bench.hardware.native.metered.add("grid")
    assert all(bench.run(600, lambda: bench.motors[0].is_running))


@pytest.mark.parametrize("requested", [None, [2]])
def test_totals_credit_a_run_to_the_unit_whose_request_stands(requested):
    withdrawn, late = (Machine(Genset(**genset()), 1) for _ in range(2))
    withdrawn.feedback = Feedback(running=True)
    late.start(0)
    late.is_late = True
    feedbacks = attributed(Totals(1, requested=requested), [withdrawn, late])
    assert [each.running for each in feedbacks] == [False, True]


def test_beside_the_grid_a_minimum_run_is_not_stretched_to_the_end_of_the_plans_step(tmp_path):
    bench = running_set(tmp_path, parallel=True, min_up_minutes=10)
    bench.is_grid_cut = False
    assert bench.until(lambda: not bench.motors[0].is_running, 900) >= 600
