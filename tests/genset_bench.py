"""A site with gensets at the start of a blackout, for closed-loop tests."""

from itertools import groupby

import pytest
from bench import Bench, steady_site
from sites import genset

from controller.live.reasons import unit_words

WIRINGS = pytest.mark.parametrize("by_unit", [(), ("diesel",)], ids=["totals", "one by one"])


def blackout(folder, soc=0.14, by_unit=(), **keys):
    """The grid has just gone, with eight minutes of charge."""
    sets = genset(**{"start_cost": 5, "idle_fuel_l_per_kw_h": 0.08, "unit_kw": 100} | keys)
    bench = Bench(steady_site(folder, gensets={"diesel": sets}), by_unit=by_unit)
    bench.run(30)
    bench.charge_to(soc)
    bench.is_grid_cut = True
    return bench


def runs(values):
    return [value for value, _ in groupby(values)]


def words(bench, unit=1):
    return unit_words(bench.core.controller.banks["diesel"], bench.machine(unit))
