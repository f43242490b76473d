"""Maintenance lock-outs: in force only once read back, and never lifted by themselves."""

import pytest
from bench import Bench, steady_site
from genset_bench import WIRINGS, blackout, runs, words
from sites import genset

from adapters.actions import Refused


@WIRINGS
def test_a_lock_out_unloads_withdraws_and_is_in_force_only_after_the_read_back(tmp_path, by_unit):
    bench = blackout(tmp_path, units=2, by_unit=by_unit)
    bench.run(1200)
    bench.bus.sent.clear()
    bench.act("lock_out", asset="diesel", unit=1)
    states = bench.run(120, lambda: (words(bench), bench.motors[0].is_requested))
    assert runs(states) == [
        ("unloading for a lock-out", True),
        ("lock-out ordered, but not yet confirmed", False),
        ("locked out", False),
    ]
    assert bench.setpoints("diesel")[0]["kw"] == 0
    assert bench.core.controller.plan.dispatch["running", "diesel"].max() == 1
    assert (bench.motors[1].is_running, bench.lost_kwh) == (True, 0)


def test_a_lock_out_outlives_restarts_and_weeks_and_a_dark_site(tmp_path):
    bench = blackout(tmp_path, soc=0.1)
    bench.act("lock_out", asset="diesel")
    bench.crash()
    bench.rig.now_s += 90 * 86400
    bench.start()
    bench.run(600)
    assert (bench.motors[0].cranks, words(bench)) == (0, "locked out")
    with pytest.raises(Refused, match="0 of diesel's units"):
        bench.act("override", asset="diesel", mode="run", minutes=5, confirm=True)
    bench.act("release", asset="diesel")
    bench.until(lambda: bench.motors[0].is_running, 60)


def test_a_lock_out_that_cannot_be_read_back_is_never_shown_in_force(tmp_path):
    bench = blackout(tmp_path)
    bench.run(900)
    bench.hardware.silent.add("")
    bench.act("lock_out", asset="diesel")
    assert "locked out" not in bench.run(300, lambda: words(bench))
    assert "lock-out:diesel/1" in bench.alarms


def test_a_reading_dated_ahead_is_no_read_back(tmp_path):
    bench = Bench(steady_site(tmp_path))
    bench.hardware.native.metered.add("diesel")
    ahead = bench.data.microgrid.calendar.iso(bench.now_s + 50)
    bench.publish("meter/diesel", {"kw": 0, "running": 0, "requested": False, "time": ahead})
    bench.run(10)
    bench.act("lock_out", asset="diesel")
    assert "locked out" not in bench.run(100, lambda: words(bench))


def test_renaming_a_group_does_not_lift_its_lock_out(tmp_path):
    bench = blackout(tmp_path)
    bench.act("lock_out", asset="diesel")
    bench.crash()
    renamed = Bench(steady_site(tmp_path, gensets={"big": genset()}))
    assert renamed.machine(name="big").unit.is_locked_out
