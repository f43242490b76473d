"""Stresses, and the chance of riding through, on sites where the answers can be worked out by hand."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from sites import battery, column, genset, grid, pv, write_site
from studies import csv_rows, study

from adapters.sites.site_data import read_site
from model.microgrid import CRITICAL
from model.outages import Event
from planner.studies.ride_through import lasting_hours
from planner.studies.stress import Operation, Severity, hardest_span_s, stresses_of


def operation_of(site, policy="backup"):
    data = read_site(site)
    return Operation(data.microgrid, data.records, data.period_s(), policy)


def test_each_stress_loses_what_it_must(tmp_path):
    """A steady 30 kW has 10 from the sun and 10 from the wind. The grid is down for two hours a day."""
    sets = genset(unit_kw=15, tank={"capacity_l": 7.5, "refill_days": 1})
    keys = {"pv": {"p": pv(output_per_kw=0.1)}, "wind": {"w": pv(output_per_kw=0.1)}, "gensets": {"g": sets}}
    site = write_site(tmp_path, {"load": [30] * 48}, grid=grid(outages=[{"daily": ["10:00-12:00"]}]), **keys)
    summary = study("stress", site, "--resource-share", 0.2)
    lost = {row["stress"]: row["critical_lost_kwh"] for row in summary["rows"]}
    del lost["peakier load"]
    assert lost.pop("no fuel delivery") >= 10 - 1e-6  # the tank has 30 of the 40 kWh
    assert lost.pop("deeper load-shedding") >= 2 * 10 - 1e-6
    exact = {
        "normal": 0,
        "low sun": 4 * 3,
        "low wind": 4 * 3,
        "low sun and wind": 4 * 11,
        "failed genset: g": 4 * 30,
    }
    assert lost == pytest.approx(exact)  # with no genset, nothing holds the voltage
    assert "the worst is 'failed genset: g', with 120.0 kWh lost over 4 h" in summary["conclusion"]
    assert any("little to learn from" in note for note in summary["notes"])


def test_the_chance_of_riding_through_counts_every_starting_hour(tmp_path):
    """The battery is full at 60 kWh. Half of each day takes 10 kW and the other half 30."""
    keys = {
        "batteries": {"b": battery(unit_kwh=60, soc_initial=1)},
        "gensets": {"g": genset()},
        "grid": grid(),
    }
    site = write_site(tmp_path, {"load": ([10] * 12 + [30] * 12) * 2}, **keys)
    study("stress", site, "--policy", "backup", "--longest-hours", 7)
    rows = csv_rows(tmp_path / "out/ride-through.csv")
    assert [float(row["chance_whole_fleet"]) for row in rows] == [1] * 7
    starts = [24 * float(row["chance_without_gensets"]) for row in rows]
    assert starts == pytest.approx([24, 24, 12, 11, 8, 7, 0])


@pytest.mark.parametrize("seed", range(8))
def test_it_lasts_as_long_as_the_plant_itself_does_on_batteries(tmp_path, seed):
    """Against the controller and plant, with a real outage from that hour on."""
    random = np.random.default_rng(seed)
    series = {"load": random.uniform(10, 80, 144).round(1), "sun": random.uniform(0, 0.5, 144).round(2)}
    cells = battery(unit_kwh=150, unit_kw=65, charge_efficiency=0.9, discharge_efficiency=0.8, soc_min=0.1)
    keys = {"batteries": {"b": cells}, "pv": {"p": pv()}, "grid": grid(outages=[{"file": "outages.csv"}])}
    earlier = [("2024-01-01T01:00", "2024-01-01T02:15")]
    data = read_site(write_site(tmp_path, series, step_minutes=30, outage_rows=earlier, **keys))
    normal = Operation(data.microgrid, data.records, data.period_s(), "backup")
    dispatch, first = normal.dispatch(), 5 + seed
    ((source, rows),) = data.records.outages.sources
    span = dispatch.conditions.edges_s[first], normal.span_s[1]
    outages = replace(data.records.outages, sources=((source, (*rows, Event(span, span))),))
    real = replace(normal, records=replace(data.records, outages=outages)).dispatch()
    dark_s = np.append(real.conditions.edges_s[:-1][real["lost_kw", CRITICAL] > 1e-6], np.inf)
    (lasted,) = lasting_hours(dispatch, np.array([first]), [], 24)
    assert min(lasted, 24) == pytest.approx(min((dark_s[dark_s >= span[0]][0] - span[0]) / 3600, 24))


def test_a_tank_goes_further_when_the_genset_charges_the_battery(tmp_path):
    """Idling takes 5 L an hour. Flat out, 35 L give 100 kWh; at the load's 10 kW they give 40."""
    sets = genset(idle_fuel_l_per_kw_h=0.1, tank={"capacity_l": 35, "refill_days": 1})
    keys = {"batteries": {"b": battery(soc_initial=0)}, "gensets": {"g": sets}, "grid": grid()}
    dispatch = operation_of(write_site(tmp_path, {"load": [10] * 48}, **keys), "load-following").dispatch()
    assert lasting_hours(dispatch, np.array([0, 20]), ["g"], 72).tolist() == [10, 10]


def test_stresses_fall_on_the_hardest_days_and_leave_the_history_alone(tmp_path):
    load = np.full(50 * 24, 10.0)
    load[:48], load[20 * 24 : 22 * 24] = 20, 30
    keys = {"pv": {"p": pv(unit_kw=5, output_per_kw=column("sun"))}, "grid": grid()}
    whole = operation_of(write_site(tmp_path, {"load": load, "sun": np.ones(len(load))}, **keys))
    span_s = hardest_span_s(whole, 2)
    assert span_s[0] == datetime.fromisoformat("2024-01-21T00:00+00:00").timestamp()
    normal = Operation(whole.microgrid, whole.records, span_s, "mpc")
    records = {each.name: each.operation.records for each in stresses_of(normal, Severity(0.1, 0.3, 2))}
    edges_s, peakier = np.array([span_s[0] - 86400, *span_s]), records["peakier load"].load_kw
    assert records["low sun"].output_per_kw["p"].mean_over(edges_s) == pytest.approx([1, 0.1])
    assert peakier.mean_over(edges_s) == pytest.approx([10, 30])
    assert 35 < peakier.cut_to(*span_s).values.max() < 41


@pytest.mark.parametrize(("heavy_day", "first_day"), [(0, 0), (5, 5), (48, 48), (None, 48)])
def test_any_days_may_be_the_hardest_and_of_equals_the_last_are(tmp_path, heavy_day, first_day):
    load = np.full(50 * 24, 10.0)
    if heavy_day is not None:
        load[heavy_day * 24 : (heavy_day + 2) * 24] = 40
    whole = operation_of(write_site(tmp_path, {"load": load}, grid=grid()))
    assert hardest_span_s(whole, 2)[0] - whole.span_s[0] == first_day * 86400


def test_an_island_with_no_tank_is_not_said_to_ride_through_a_stop_in_deliveries(tmp_path):
    site = write_site(tmp_path, {"load": [10] * 24}, gensets={"g": genset(units=2)})
    assert study("stress", site, "--policy", "backup", "--longest-hours", 6)["conclusion"] == (
        "The fleet loses critical load in 1 of 4 cases; the worst is 'no fuel delivery', which leaves g with "
        "no fuel at all, with 240.0 kWh lost over 24 h. From 95% of 24 starting hours it carries the "
        "critical load for at least 6 hours if g never ran out of fuel, or less than an hour if no genset "
        "runs. State a 'tank' for g to find how long the fuel lasts."
    )
