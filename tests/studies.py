"""A small site to study, and a way to run a study in the test's own process."""

import csv
import json
from concurrent.futures import Future
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from plans import for_sale, planning
from sites import battery, column, genset, pv, write_site
from typer.testing import CliRunner

from adapters.sites.site_data import read_site
from planner.cases import cases_of
from planner.investment_plan import plan_investment
from planner.search import Effort
from ridethrough.cli import command_line
from ridethrough.commands.study.common import problem_of

FUEL = "gensets.g.fuel_price_per_l"


def village(folder, plan=None, **keys):
    """Five days, repeated through three years. Sun, storage and diesel are all worth some of."""
    random, hour = np.random.default_rng(3), np.arange(120)
    series = {
        "load": (20 + 12 * np.sin((hour - 9) * np.pi / 12) + random.uniform(0, 6, 120)).round(1),
        "sun": (np.sin((hour - 6) * np.pi / 12).clip(min=0) * random.uniform(0.4, 1, 5).repeat(24)).round(3),
    }
    cells = battery(unit_kwh=20, unit_kw=10, charge_efficiency=0.9, discharge_efficiency=0.9)
    site = {
        "load": {"series": column("load"), "lost_load_cost_per_kwh": 10},
        "pv": {"p": pv(unit_kw=5, **for_sale(4000, 10))},
        "batteries": {"b": cells | for_sale(9000, 8)},
        "gensets": {"g": genset(unit_kw=20, fuel_price_per_l=1.2, **for_sale(6000, 10, {"max_total": 4}))},
        "planning": planning(2, 0.08, step_minutes=360, fill_year="repeat", load_growth=0.05) | (plan or {}),
    }
    return write_site(folder, series, **(site | keys))


def planned_alone(site, changes=None, gap=1e-3):
    problem, _ = problem_of(read_site(site, changes))
    cases = cases_of(problem.microgrid, problem.futures, problem.edges_s)
    return plan_investment(problem.estate, cases, Effort(gap))


class Inline:
    """Workers that are the test's own process, which spares starting others."""

    deaths = ()

    def room(self, memory_mb):
        return 1

    def threads(self, tasks):
        return 1

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


def study(verb, site, *arguments):
    """Its summary. What it writes is in `out`, beside the site."""
    words = ["study", verb, site, *arguments, "--out", site.parent / "out", "--json"]
    with patch("ridethrough.commands.study.common.workers_for", lambda *_: nullcontext(Inline())):
        done = CliRunner().invoke(command_line(), list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def csv_rows(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))
