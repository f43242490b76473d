"""All that a plan is made from, and the ways in which a study changes it."""

from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from config.planning import Planning, Scenario
from controller.forecasts.history import LOAD
from model.futures import Future
from model.investment import Estate
from model.microgrid import Microgrid
from model.series import DAY_S, Floats, Series
from planner.investment_plan import base_case_buys, buying_only, unconstrained


@dataclass(frozen=True, eq=False)
class Problem:
    microgrid: Microgrid
    futures: list[Future]
    edges_s: Floats

    @property
    def planning(self) -> Planning:
        return self.futures[0].planning

    @property
    def estate(self) -> Estate:
        return Estate(self.microgrid, self.planning)

    @property
    def span_s(self) -> tuple[float, float]:
        return float(self.edges_s[0]), float(self.edges_s[-1])

    def with_planning(self, planning: Planning) -> "Problem":
        return replace(self, futures=[replace(future, planning=planning) for future in self.futures])

    def with_scenarios(self, change: Callable[[Scenario], Scenario]) -> "Problem":
        return replace(self, futures=[replace(each, scenario=change(each.scenario)) for each in self.futures])

    def with_load(self, change: Callable[[Series], Series]) -> "Problem":
        """In each scenario. Its history and its forecast change too, so that a replay knows as much."""
        futures, forecasts = [], dict(self.microgrid.outside_forecasts)
        for future in self.futures:
            load_kw = _changed_by_year(future.records.load_kw, self.span_s, change)
            futures.append(replace(future, records=replace(future.records, load_kw=load_kw)))
        if LOAD in forecasts:
            forecasts[LOAD] = _changed_by_year(forecasts[LOAD], self.span_s, change)
        return Problem(replace(self.microgrid, outside_forecasts=forecasts), futures, self.edges_s)

    def requiring(self, key: str, level: float) -> "Problem":
        requirements = self.planning.requirements.model_copy(update={key: level})
        return self.with_planning(self.planning.model_copy(update={"requirements": requirements}))

    def buying_only(self, allowed: Container[str]) -> "Problem":
        return replace(self, microgrid=buying_only(self.microgrid, allowed))

    def base_case(self) -> "Problem":
        return self.buying_only(base_case_buys(self.estate)).with_planning(unconstrained(self.planning))


def _changed_by_year(
    series: Series, span_s: tuple[float, float], change: Callable[[Series], Series]
) -> Series:
    """The span and the year on each side are changed apart, so that the span keeps its own energy."""
    bounds_s = [span_s[0] - 366 * DAY_S, *span_s, span_s[1] + 366 * DAY_S]
    cuts_s = np.unique(np.clip(bounds_s, series.start_s, series.end_s)).tolist()
    if not (parts := [change(series.cut_to(*each)) for each in pairwise(cuts_s)]):
        return series
    edges_s = np.concatenate([*(part.edges_s[:-1] for part in parts), cuts_s[-1:]])
    return Series(edges_s, np.concatenate([part.values for part in parts]))
