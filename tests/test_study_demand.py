"""The demand study: moving and clipping the load, and what each saves."""

from functools import partial

import numpy as np
import pytest
from plans import STEADY, planning
from sites import column, grid, write_site
from studies import study

from adapters.sites.planning_year import futures_of
from adapters.sites.site_data import read_site
from config.errors import InputError
from model.series import Series
from planner.studies.demand import clipped, shifted
from planner.studies.problem import Problem
from ridethrough.commands.study.common import changed_problem
from ridethrough.commands.study.demand import Request, _measures


@pytest.mark.parametrize("seed", range(5))
def test_moving_and_clipping_the_load_keep_its_energy(seed):
    random = np.random.default_rng(seed)
    edges_s = np.append(0, random.integers(1, 5, 50).cumsum() * 900.0)
    load = Series(edges_s, random.exponential(10, 50))
    (mean_kw,) = load.mean_over(edges_s[[0, -1]])
    for other in (shifted(load, random.integers(-9, 9) * 600.0), soft := clipped(load, 1.2 * mean_kw, True)):
        assert (other.start_s, other.end_s) == (load.start_s, load.end_s)
        assert other.mean_over(edges_s[[0, -1]]) == pytest.approx(mean_kw)
    assert soft.values.max() == pytest.approx(1.2 * mean_kw)


def test_demand_finds_what_each_measure_saves(tmp_path):
    """Work runs from 08:00 to 12:00 with a spike in its first hour. Power is dear before 10:00."""
    day = [0] * 8 + [40, 10, 10, 10] + [0] * 12
    tariff = {
        "periods": [{"price_per_kwh": 1, "hours": ["00:00-10:00"]}],
        "demand_charges": [{"price_per_kw_month": 50}],
    }
    keys = {"planning": planning(1, step_minutes=60, fill_year="repeat"), "grid": grid(0.2, tariff)}
    site = write_site(tmp_path, {"load": day}, start="2023-01-01T00:00+00:00", **keys)
    flags = "--shift-minutes=-60,120", "--flexible-share", 0.5, "--clip-kw", 20, "--starter-cost", 100
    savings = {row["change"]: row["saving"] for row in study("demand", site, *flags)["rows"]}
    assert savings["the day 60 minutes earlier"] == pytest.approx(-365 * 10 * 0.8)
    assert savings["the day 120 minutes later"] == pytest.approx(365 * 50 * 0.8)
    assert savings["peaks clipped at 20 kW"] == pytest.approx(365 * 10 * 0.8 + 12 * 20 * 50 - 100)
    assert savings["50% of the load made flexible"] == pytest.approx(365 * 25 * 0.8 + 12 * 20 * 50)
    assert savings["the best of each together"] == pytest.approx(365 * 50 * 0.8 + 12 * 30 * 50 - 100)


def test_a_clip_limit_must_suit_every_scenario_and_is_said_to_scale_with_the_load(tmp_path):
    scenarios = {"quiet": {"weight": 0.5}, "busy": {"weight": 0.5, "series": {"load": column("busy")}}}
    keys = planning(2, step_minutes=60, fill_year="repeat", scenarios=scenarios)
    site = write_site(tmp_path, {"load": [10, 30] * 12, "busy": [20, 60] * 12}, planning=keys, grid=grid())
    data, steady = read_site(site), changed_problem(site, {})

    def remarks(problem, limit_kw):
        return _measures(data, problem, Request(None, None, limit_kw, False, 0))[1]

    with pytest.raises(InputError, match="between 40 and 60 kW"):
        remarks(steady, "25")
    assert remarks(steady, "50") == []
    for key in ("planning.load_growth", "planning.scenarios.busy.load_scale"):
        assert "grows and shrinks" in remarks(changed_problem(site, {key: 0.5}), "50")[0]


@pytest.mark.parametrize(
    ("change", "day_kw"),
    [
        (partial(shifted, later_s=6 * 3600), [0, 0, 40, 10]),
        (partial(clipped, most_kw=30, keeps_energy=True), [0, 30, 20, 0]),
    ],
)
def test_the_loads_forecast_and_history_change_with_it(tmp_path, change, day_kw):
    """Two days of history come before the span, and the forecast lacks its last hours."""
    load_kw = [0, 40, 10, 0] * 5
    keys = {"load": STEADY | {"series": column("load"), "forecast": column("load")}, "grid": grid()}
    site = write_site(tmp_path, {"load": load_kw}, step_minutes=360, planning=planning(1), **keys)
    data = read_site(site)
    edges_s = data.records.load_kw.edges_s
    data.microgrid.outside_forecasts["load"].values[-1] = np.nan
    changed = Problem(data.microgrid, futures_of(data), edges_s[8:]).with_load(change)
    assert changed.futures[0].records.load_kw.mean_over(edges_s) == pytest.approx(day_kw * 5)
    forecast_kw = changed.microgrid.outside_forecasts["load"].mean_over(edges_s)
    assert np.isnan(forecast_kw).sum() == 1
    assert np.nan_to_num(forecast_kw) == pytest.approx(day_kw * 5)
