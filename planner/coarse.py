"""A year in longer steps, which finds the neighbourhood of the best fleet at a fraction of the cost.

Averaging any fine dispatch over the longer steps gives a coarse one that costs no more. So the coarse
year is a relaxation, and its cuts hold for the real one.
"""

import numpy as np

from model.conditions import Conditions
from model.microgrid import Microgrid
from model.series import HOUR_S, Floats

_BLOCK_S = 4 * HOUR_S


def coarsened(microgrid: Microgrid, conditions: Conditions) -> Conditions:
    starts_s = conditions.edges_s[:-1]
    # Blocks hold whole demand windows, so that a block's mean import is no higher than the month's peak.
    windows_s = list(microgrid.tariff.demand_price_by_window_s)
    block_s = np.lcm.reduce([_BLOCK_S, *windows_s])
    opens = microgrid.calendar.local_s(starts_s) % block_s == 0
    opens[0] = True
    opens[1:] |= np.diff(conditions.grid_up)
    price_changes = np.diff(conditions.price_per_kwh) != 0
    if price_changes.mean() < 0.25:
        opens[1:] |= price_changes
    firsts = np.flatnonzero(opens)

    def mean(values: Floats) -> Floats:
        return np.add.reduceat(values * conditions.hours, firsts) / np.add.reduceat(conditions.hours, firsts)

    return Conditions(
        np.append(starts_s[firsts], conditions.edges_s[-1]),
        mean(conditions.load_kw),
        {name: mean(per_kw) for name, per_kw in conditions.output_per_kw.items()},
        np.minimum.reduceat(conditions.price_per_kwh, firsts),
        np.maximum.reduceat(conditions.export_price_per_kwh, firsts),
        conditions.grid_up[firsts],
    )
