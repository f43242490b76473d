"""Requirements on a year's dispatch. Each is a total over the year that must stay within an allowance.

A requirement's *ease* loosens its level. It is zero in a plan, and is what is sought when none can be met.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import pyomo.environ as pyo

from model.constraints import Family, Layout, genset_kw
from model.microgrid import CRITICAL, Microgrid
from model.series import HOUR_S
from planner.cases import Case


class Yearly(NamedTuple):
    per_hour: Callable[[Any, Microgrid, int], Any]  # what is totalled, in one step of a model
    allowance: Callable[[float, Case], float]  # at a level
    per_ease: Callable[[Case], float]  # how much each unit of ease adds to that


def _load_kwh(case: Case) -> float:
    return max(1e-9, float(case.conditions.load_kw @ case.conditions.hours))


def _critical_kwh(case: Case) -> float:
    return max(1e-9, _load_kwh(case) * case.microgrid.tiers[CRITICAL].share)


def _less_renewable_kw(model: Any, microgrid: Microgrid, step: int) -> Any:
    served_kw = sum(model.served_kw[name, step] for name in microgrid.tiers)
    return model.import_kw[step] + genset_kw(model, microgrid, step) - served_kw


def _emissions_kg_per_h(model: Any, microgrid: Microgrid, step: int) -> Any:
    per_kwh = {name: engine.ideal_emissions_kg_per_kwh for name, engine in microgrid.engines.items()}
    gensets = sum(kg * model.genset_kw[name, step] for name, kg in per_kwh.items())
    return gensets + microgrid.grid_emission_kg_per_kwh * model.import_kw[step]


YEARLY = {
    "max_lost_load_share": Yearly(
        lambda model, microgrid, step: -model.served_kw[CRITICAL, step],
        lambda level, case: (level - 1) * _critical_kwh(case),
        _critical_kwh,
    ),
    "min_renewable_share": Yearly(
        _less_renewable_kw, lambda level, case: -level * _load_kwh(case), _load_kwh
    ),
    "max_emissions_kg_per_year": Yearly(_emissions_kg_per_h, lambda level, case: level, lambda case: 1.0),
}


def yearly_totals(keys: list[str]) -> Family:
    def family(model: Any, microgrid: Microgrid, layout: Layout) -> None:
        model.allowance, model.excess = pyo.Var(keys, [0]), pyo.Var(keys, [0])

        def rule(model: Any, key: str, _: int) -> Any:
            per_hour = YEARLY[key].per_hour
            total = pyo.quicksum(
                per_hour(model, microgrid, at) * (layout.seconds[at] / HOUR_S) for at in layout.steps
            )
            return total - model.excess[key, 0] <= model.allowance[key, 0]

        model.required = pyo.Constraint(keys, [0], rule=rule)

    return family
