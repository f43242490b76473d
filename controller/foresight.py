"""The `perfect` policy: it knows the whole future, and obeys the same physics as the others."""

import numpy as np

from controller.plan import Plan, Situation
from controller.window import (
    ModelCache,
    needs_whole_units,
    plan_from,
    running_columns,
    solve_committed,
    without_arbitrage,
)
from model.commitment import COMMITTED
from model.conditions import Conditions
from model.constraints import Layout
from model.dispatch import Dispatch
from model.microgrid import Microgrid
from model.operation import ideal_dispatch, pose
from model.programme import Programme
from model.series import HOUR_S

_KEPT_HOURS, _WHOLE_HOURS, _WINDOW_HOURS = 12, 18, 72
_ONE_SOLVE_STEPS = 100
_LIMITS = {"mip_rel_gap": 1e-4, "mip_max_nodes": 50}  # nodes, not seconds, so that runs repeat


class Foresight:
    """One optimisation where that is quick. Else overlapping windows, guided by the whole period's LP."""

    reacts = False

    def __init__(self, microgrid: Microgrid, conditions: Conditions) -> None:
        self._microgrid, self._conditions = microgrid, without_arbitrage(conditions)
        self._models = ModelCache(microgrid, COMMITTED)
        self._guide: Dispatch | None = None

    def plan(self, situation: Situation) -> Plan:
        microgrid, everything = self._microgrid, self._conditions
        now_s = situation.start.state.time_s
        marks_s = now_s + HOUR_S * np.array([0, _KEPT_HOURS, _WHOLE_HOURS, _WINDOW_HOURS])
        first, kept, whole, last = everything.edges_s.searchsorted(marks_s).clip(max=len(everything)).tolist()
        if len(everything) <= _ONE_SOLVE_STEPS or not needs_whole_units(microgrid):
            kept = whole = last = len(everything)
        conditions = everything.part(first, last)
        layout = Layout.of(microgrid, conditions.edges_s)
        programme = self._models.get(layout)
        pose(programme, microgrid, conditions, situation.start)
        if len(conditions) < len(everything):
            self._follow_guide(programme, situation, layout)
        executed, near = (running_columns(programme, microgrid, until - first) for until in (kept, whole))
        solution = solve_committed(programme, executed, near, **_LIMITS)
        return plan_from(solution, microgrid, conditions, layout, float(everything.edges_s[kept]))

    def _follow_guide(self, programme: Programme, situation: Situation, layout: Layout) -> None:
        """Give the window the monthly peaks of the whole period's LP, free of charge."""
        microgrid, edges_s = self._microgrid, self._conditions.edges_s
        if not situation.demands:
            return
        if self._guide is None:
            self._guide = ideal_dispatch(microgrid, self._conditions)
        first_month, month = microgrid.calendar.month_numbers(
            np.array([edges_s[0], situation.start.state.time_s])
        )
        for demand in situation.demands:
            peaks_kw = self._guide["peak_kw", str(demand.window_s)][month - first_month :][
                : layout.months[-1] + 1
            ]
            peaks_kw[0] = max(peaks_kw[0], demand.peak_kw)
            programme.bound(("peak_kw", str(demand.window_s)), peaks_kw, np.inf)
