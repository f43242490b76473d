"""Backups, and what a restart makes of a changed site file or plan."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from datetime import date

import pytest
from bench import STEADY, Bench, steady_site
from sites import ROOT, battery, genset, grid, write_site
from test_devices import KELLERZA

from adapters.outputs.plan_file import read_plan
from adapters.sites.site_data import read_site
from adapters.storage.backup import back_up, restore
from adapters.storage.store import FILE_NAME, Store
from config.errors import InputError
from controller.live.controller import Override
from ridethrough.gateway.fleet_in_service import FleetInService, take_own_fleet
from ridethrough.gateway.installed import installed_site

DEMAND = grid(tariff={"demand_charges": [{"price_per_kw_month": 9}]})
TWO = {"diesel": genset(units=2)}


def lock_outs(bench, name="diesel"):
    return [unit.is_locked_out for unit in bench.core.controller.banks[name].units]


def lock_out(bench, unit, is_locked_out=True):
    bench.core.controller.banks["diesel"].lock_out(unit, is_locked_out, bench.now_s)


def stop(bench):
    bench.save()
    bench.crash()


def change_state(folder, key, change):
    with closing(sqlite3.connect(folder / FILE_NAME)) as db, db:
        row = db.execute("SELECT value FROM state WHERE key = ?", (key,)).fetchone()
        change(value := json.loads(row[0]) if row else {})
        db.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (key, json.dumps(value)))


def set_peak(folder, kw):
    change_state(folder, "controller", lambda state: state["demands"][0].update(peak_kw=kw))


def damage_points(path):
    with closing(sqlite3.connect(path)) as db:
        (page,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'points'").fetchone()
        (size,) = db.execute("PRAGMA page_size").fetchone()
    with path.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)


@pytest.fixture
def bench(tmp_path):
    """Stopped, with a backup in which unit 1 is locked out, unit 2 is ordered to run, and the peak is 60."""
    bench = Bench(steady_site(tmp_path, grid=DEMAND, gensets=TWO, devices={"inverter": KELLERZA}))
    bench.run(60)
    lock_out(bench, 1)
    bench.core.controller.overrides["diesel"] = Override("run", bench.now_s + 3600, 1)
    stop(bench)
    set_peak(bench.folder, 60)
    change_state(bench.folder, "feed:area", lambda feed: feed.update(calls_s=[1, 1]))
    back_up(bench.folder, bench.folder.with_name("backup"))
    return bench


@pytest.mark.parametrize("state", ["sound", "damaged telemetry", "of a later version"])
def test_what_is_true_of_the_site_now_outlives_a_restore(bench, tmp_path, state):
    bench.start()
    lock_out(bench, 1, False)
    lock_out(bench, 2)
    bench.core.controller.overrides.clear()
    bench.is_grid_cut = True
    bench.run(60)
    devices, last_point = bench.core.translator.remembered(), bench.store.points_after(0, 10**6)[-1]
    stop(bench)
    set_peak(bench.folder, 90)
    change_state(bench.folder, "feed:area", lambda feed: feed.update(calls_s=[1, 1, 2]))
    if state == "damaged telemetry":
        damage_points(bench.folder / FILE_NAME)
    elif state == "of a later version":
        change_state(bench.folder, "controller", lambda state: state["units"]["diesel"][1].update(oil=3))
        with closing(sqlite3.connect(bench.folder / FILE_NAME)) as db:
            db.execute("PRAGMA user_version = 99")
    replaced = (bench.folder / FILE_NAME).read_bytes()
    restored = restore(bench.folder, tmp_path / "backup")
    assert (restored.locked_out, (restored.set_aside / FILE_NAME).read_bytes()) == (
        ["diesel unit 2"],
        replaced,
    )
    bench.start()
    controller = bench.core.controller
    assert (lock_outs(bench), controller.overrides, controller.demands[0].peak_kw) == ([False, True], {}, 90)
    assert bench.core.translator.remembered() == devices
    assert bench.store.get("feed:area")["calls_s"] == [1, 1, 2]
    assert bench.store.points_after(0, 10**6)[-1].id < last_point.id


@pytest.mark.parametrize("state", ["gone", "unreadable", "swapped by hand"])
def test_where_the_present_lock_outs_are_lost_no_genset_starts_until_it_is_released(bench, tmp_path, state):
    shutil.rmtree(bench.folder)
    if state == "swapped by hand":
        shutil.copytree(tmp_path / "backup", bench.folder)
    else:
        if state == "unreadable":
            bench.folder.mkdir()
            (bench.folder / FILE_NAME).write_bytes(b"no database" * 1000)
        assert restore(bench.folder, tmp_path / "backup").locked_out is None
    bench.start()
    assert (bench.core.controller.overrides, bench.core.controller.demands[0].peak_kw) == ({}, 60)
    bench.is_grid_cut, bench.rig.state.stored_kwh["bess"] = True, 10
    bench.run(120)
    assert [motor.cranks for motor in bench.motors] == [0, 0]
    lock_out(bench, 2, False)
    stop(bench)
    bench.start()
    bench.run(120)
    assert [motor.is_running for motor in bench.motors] == [False, True]


@pytest.mark.parametrize("metered_s", [0, 330])
def test_a_store_that_was_begun_afresh_does_not_undo_what_the_backup_knows(bench, tmp_path, metered_s):
    shutil.rmtree(bench.folder)
    bench.start()
    lock_out(bench, 2)
    bench.run(metered_s)
    stop(bench)
    topic = "SS/inverter/prog1_capacity_set"
    for folder, percent, at_s in ((tmp_path / "backup", 50, 1), (bench.folder, 15, 2)):
        kept = {"originals": {topic: percent}, "writes_s": {topic: [at_s]}}
        change_state(folder, "devices", lambda devices, kept=kept: devices.update(inverter=kept))
    restore(bench.folder, tmp_path / "backup")
    bench.start()
    peak_kw = bench.core.controller.situation(bench.rig.state).demands[0].peak_kw
    assert (lock_outs(bench), peak_kw) == ([True, True], 60)
    assert bench.store.get("devices")["inverter"] == {"originals": {topic: 50}, "writes_s": {topic: [1, 2]}}


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("absent", "no backup here"),
        ("damaged", "this backup is damaged"),
        ("cut short", "this backup is damaged"),
        ("empty", "this backup is damaged"),
        ("later", "a later Ridethrough"),
        ("another site's", "of the site 'other'"),
        ("itself", "the state folder itself"),
    ],
)
def test_a_bad_backup_is_refused_and_changes_nothing(tmp_path, fault, said):
    Store(state := tmp_path / "state", "test").close()
    Store(tmp_path / "other", "other").close()
    copy = back_up(tmp_path / "other" if fault == "another site's" else state, tmp_path / "backup")
    match fault:
        case "absent":
            copy.unlink()
        case "damaged":
            damage_points(copy)
        case "cut short" | "empty":
            os.truncate(copy, 5000 * (fault != "empty"))
        case "later":
            with closing(sqlite3.connect(copy)) as db:
                db.execute("PRAGMA user_version = 99")
    before = (state / FILE_NAME).read_bytes()
    with pytest.raises(InputError, match=said):
        restore(state, state if fault == "itself" else copy.parent)
    assert ((state / FILE_NAME).read_bytes(), list(state.glob("re[ps]*"))) == (before, [])


def test_a_damaged_store_leaves_no_backup_that_looks_whole(bench, tmp_path):
    damage_points(bench.folder / FILE_NAME)
    with pytest.raises(InputError, match="cannot be copied"):
        back_up(bench.folder, tmp_path / "second")
    assert list((tmp_path / "second").iterdir()) == []


def test_a_backup_from_before_an_upgrade_is_restored_after_it(tmp_path):
    (state := tmp_path / "state").mkdir()
    with closing(sqlite3.connect(state / FILE_NAME)) as db:
        db.executescript((ROOT / "tests/formats/store-1.sql").read_text())
    back_up(state, tmp_path / "backup")
    bench = Bench(steady_site(tmp_path, grid=DEMAND))
    lock_out(bench, 1)
    stop(bench)
    assert restore(state, tmp_path / "backup").locked_out == ["diesel unit 1"]
    bench.start()
    assert (lock_outs(bench), bench.core.controller.demands[0].peak_kw) == ([True], 77)


@pytest.mark.parametrize("meanwhile", [{}, {"diesel": genset(units=0)}, {"diesel": genset(units=1)}])
def test_a_lock_out_waits_for_a_unit_that_has_left_the_fleet(tmp_path, meanwhile):
    bench = Bench(steady_site(tmp_path, gensets=TWO))
    lock_out(bench, 2)
    stop(bench)
    stop(Bench(steady_site(tmp_path, gensets=meanwhile)))
    assert lock_outs(Bench(steady_site(tmp_path, gensets=TWO))) == [False, True]


@pytest.mark.parametrize("meanwhile", [{}, {"diesel": genset(units=1)}])
def test_where_lock_outs_are_lost_a_unit_that_returns_later_is_locked_out_too(tmp_path, meanwhile):
    bench = Bench(steady_site(tmp_path, gensets=TWO))
    stop(bench)
    back_up(bench.folder, tmp_path / "backup")
    shutil.rmtree(bench.folder)
    restore(bench.folder, tmp_path / "backup")
    stop(Bench(steady_site(tmp_path, gensets=meanwhile)))
    assert lock_outs(Bench(steady_site(tmp_path, gensets=TWO))) == [True, True]


def test_a_device_of_equipment_that_is_not_bought_yet_is_left_alone(tmp_path):
    relay = {"profile": "shelly-relay", "settings": {"prefix": "relay"}, "serves": {"genset": "diesel"}}
    bench = Bench(steady_site(tmp_path, gensets={"diesel": genset(units=0)}, devices={"relay": relay}))
    bench.run(300)
    assert (bench.alarms, "relay" in bench.twins) == (set(), False)


def site_and_plan(folder, owned, bought, start_date="2030-01-01"):
    batteries = {"bess": battery(units=owned, costs={"life_years": 20}, buy={})}
    data = read_site(
        write_site(folder, load=STEADY, batteries=batteries, planning={"years": 3, "discount_rate": 0})
    )
    purchases = [{"year": year, "asset": "bess", "units": units} for year, units in enumerate(bought)]
    (folder / "plan.json").write_text(
        json.dumps({"format": 1, "start_date": start_date, "purchases": purchases})
    )
    return data, folder / "plan.json"


@pytest.mark.parametrize(
    ("owned", "bought", "at_once", "confirmed"),
    [(0, 5, 2, 5), (2, 2, 2, 4), (3, 1, 3, 4)],
    ids=["a larger plan", "the purchase written in as well", "a new plan for a larger site"],
)
def test_a_restart_takes_up_no_more_of_a_plan_than_was_confirmed(tmp_path, owned, bought, at_once, confirmed):
    today = date(2030, 6, 1)
    with closing(Store(tmp_path, "test")) as store:

        def started(*change):
            data, plan = site_and_plan(tmp_path, *change)
            return FleetInService(read_plan(plan, data), None, store, today)

        assert started(0, [2]).due(today) is None
        for _ in range(2):
            fleet = started(owned, [bought])
            assert fleet.site()[0].batteries["bess"].capacity_kwh == at_once * battery()["unit_kwh"]
        assert f"{confirmed - at_once} x bess" in fleet.confirm(0, today)
        assert fleet.site()[0].batteries["bess"].units == confirmed
        fleet = started(owned, [bought])
        assert (fleet.site()[0].batteries["bess"].units, fleet.due(today)) == (confirmed, None)


def test_commissioning_takes_the_plans_present_year_and_refuses_a_site_with_nothing_installed(tmp_path):
    data, plan = site_and_plan(tmp_path, 0, [1, 1, 1], "2001-01-01")
    assert [installed_site(data, plan, year)[0].batteries["bess"].units for year in (None, 0)] == [3, 1]
    with pytest.raises(InputError, match="Add --plan"):
        installed_site(data, None, None)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root restores on another user's behalf")
def test_a_restore_by_root_leaves_a_store_that_the_services_user_can_write(tmp_path):
    Store(tmp_path / "old", "test").close()
    back_up(tmp_path / "old", tmp_path / "backup")
    (state := tmp_path / "state").mkdir()
    os.chown(state, 10001, 10001)
    restore(state, tmp_path / "backup")
    assert {each.name: each.stat().st_uid for each in state.iterdir()} == {FILE_NAME: 10001, "lock": 10001}


def test_a_lock_out_that_was_handed_on_still_waits_for_its_own_unit_and_is_handed_on_once(tmp_path):
    bench = Bench(steady_site(tmp_path))
    lock_out(bench, 1)
    stop(bench)
    bench = Bench(steady_site(tmp_path, gensets={"hire": genset()}))
    assert lock_outs(bench, "hire") == [True]
    bench.act("release", asset="hire")
    stop(bench)
    stop(Bench(steady_site(tmp_path, gensets={"bought": genset()})))
    bench = Bench(steady_site(tmp_path, gensets={"bought": genset(), "diesel": genset()}))
    assert (lock_outs(bench, "bought"), lock_outs(bench)) == ([False], [True])


def test_a_scrapped_unit_can_be_released(tmp_path):
    bench = Bench(steady_site(tmp_path, gensets=TWO))
    lock_out(bench, 2)
    stop(bench)
    bench = Bench(steady_site(tmp_path))
    bench.act("release", asset="diesel")
    assert bench.core.keeper.locked_out == ["diesel unit 2"]
    bench.act("release", asset="diesel", unit=2)
    stop(bench)
    assert lock_outs(Bench(steady_site(tmp_path, gensets={"main": genset()})), "main") == [False]


def test_a_lock_out_from_between_a_backup_and_a_loss_is_not_taken_for_none(tmp_path):
    stop(bench := Bench(steady_site(tmp_path)))
    back_up(bench.folder, tmp_path / "backup")
    shutil.rmtree(bench.folder)
    bench.start()
    stop(bench)
    assert restore(bench.folder, tmp_path / "backup").locked_out is None
    bench.start()
    assert lock_outs(bench) == [True]


def test_a_backup_of_a_stopped_gateway_keeps_the_owners_levels(tmp_path):
    bench = Bench(steady_site(tmp_path, gensets={}, devices={"inverter": KELLERZA}))
    owners = [each.percent for each in bench.twins["inverter"].programmes]
    bench.run(200)
    bench.exit()
    back_up(bench.folder, tmp_path / "backup")
    bench.start()
    for bench.is_grid_cut in (False, True):
        bench.run(130)
    stop(bench)
    shutil.rmtree(bench.folder)
    bench.is_grid_cut = False
    bench.run(60)
    restore(bench.folder, tmp_path / "backup")
    bench.start()
    bench.run(300)
    bench.exit()
    assert [each.percent for each in bench.twins["inverter"].programmes] == owners


def test_one_start_without_the_plan_forgets_nothing_that_was_confirmed(tmp_path, caplog):
    data, plan = site_and_plan(tmp_path, 1, [1])
    with closing(Store(tmp_path, "test")) as store:
        FleetInService(read_plan(plan, data), None, store, today := date(2030, 6, 1))
        take_own_fleet(data, store)
        assert "Is --plan missing?" in caplog.text
        assert FleetInService(read_plan(plan, data), None, store, today).due(today) is None
