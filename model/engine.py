"""One genset unit's fuel, emissions and cost, as polynomials of its output."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from config.assets import Genset
from config.site import Weights

Curve = tuple[float, ...]  # a rate per hour; the constant term comes first


class Line(NamedTuple):
    """The chord of a curve from minimum to full load, which is all that a linear model can use."""

    per_unit_hour: float
    per_kwh: float


def rate(curve: Curve, output_kw: Any) -> Any:
    """A curve's value at a number, an array or a symbol."""
    total = 0.0 * output_kw
    for coefficient in reversed(curve):
        total = total * output_kw + coefficient
    return total


def group_rate(curve: Curve, output_kw: Any, running: Any) -> Any:
    """For units that share an output equally."""
    return running * rate(curve, output_kw / np.maximum(running, 1e-12))


@dataclass(frozen=True)
class Engine:
    least_kw: float
    unit_kw: float
    fuel_l: Curve
    emissions_kg: Curve
    cost: Curve  # fuel, priced emissions, and any weights that steer the dispatch
    start_cost: float
    min_up_s: float

    @classmethod
    def of(cls, genset: Genset, weights: Weights) -> "Engine":
        straight = (genset.idle_fuel_l_per_kw_h * genset.unit_kw, genset.fuel_l_per_kwh or 0.0)
        fuel_l = np.array(genset.fuel_curve_l_per_h or straight)
        emissions_kg = np.array(genset.emission_curve_kg_per_h or fuel_l * genset.emission_kg_per_l)
        emission_cost = emissions_kg * (genset.emission_price_per_kg + weights.emissions_per_kg)
        cost = polynomial.polyadd(fuel_l * genset.fuel_price_per_l, emission_cost)
        cost = polynomial.polyadd(cost, [0.0, weights.non_renewable_per_kwh])
        return cls(
            least_kw=genset.min_load * genset.unit_kw,
            unit_kw=genset.unit_kw,
            fuel_l=tuple(fuel_l.tolist()),
            emissions_kg=tuple(emissions_kg.tolist()),
            cost=tuple(cost.tolist()),
            start_cost=genset.start_cost,
            min_up_s=genset.min_up_minutes * 60,
        )

    @property
    def is_curved(self) -> bool:
        return any(self.cost[2:])

    @cached_property
    def cost_line(self) -> Line:
        return self._chord(self.cost)

    @cached_property
    def fuel_line(self) -> Line:
        return self._chord(self.fuel_l)

    @property
    def full_load_cost_per_kwh(self) -> float:
        return self.cost_line.per_kwh + self.cost_line.per_unit_hour / self.unit_kw

    def best_kw(self, curve: Curve) -> float:
        """The output with the least of a curve's quantity per kWh."""
        turning = polynomial.polytrim([(power - 1) * each for power, each in enumerate(curve)])
        lowest_kw = max(self.least_kw, 1e-6 * self.unit_kw)
        candidates_kw = np.clip(
            [self.unit_kw, lowest_kw, *polynomial.polyroots(turning).real], lowest_kw, self.unit_kw
        )
        return float(candidates_kw[np.argmin((rate(curve, candidates_kw) / candidates_kw).round(12))])

    def least_per_kwh(self, curve: Curve) -> float:
        return float(rate(curve, best_kw := self.best_kw(curve)) / best_kw)

    @cached_property
    def ideal_emissions_kg_per_kwh(self) -> float:
        return float(rate(self.emissions_kg, best_kw := self.best_kw(self.cost)) / best_kw)

    def units_fuelled(self, fuel_l: float, hours: float) -> float:
        """How many units so much fuel keeps at their minimum load."""
        if fuel_l <= 0:
            return 0
        burn_l = rate(self.fuel_l, self.least_kw) * hours
        return fuel_l // burn_l if burn_l > 0 else np.inf

    def most_kw(self, running: int, fuel_l: float, hours: float) -> float:
        """The most that the running units can give on so much fuel."""
        low_kw, high_kw = self.least_kw, self.unit_kw
        if running * rate(self.fuel_l, high_kw) * hours <= fuel_l:
            return running * high_kw
        for _ in range(50):
            middle_kw = (low_kw + high_kw) / 2
            fits = running * rate(self.fuel_l, middle_kw) * hours <= fuel_l
            low_kw, high_kw = (middle_kw, high_kw) if fits else (low_kw, middle_kw)
        return running * low_kw

    def _chord(self, curve: Curve) -> Line:
        if not any(curve[2:]):
            return Line(*(*curve, 0.0)[:2])
        low_kw = min(self.least_kw, 0.99 * self.unit_kw)
        slope = (rate(curve, self.unit_kw) - rate(curve, low_kw)) / (self.unit_kw - low_kw)
        return Line(rate(curve, low_kw) - slope * low_kw, slope)
