"""What a replan starts from, what it gives, and how that becomes the fast loop's intent."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple, Protocol

import numpy as np

from config.assets import Battery
from controller.history import Demand
from controller.intent import Intent, Steps
from model.assets import marginal_cost_per_kwh, power_to_reach_kw
from model.dispatch import Dispatch
from model.operation import Start
from model.outages import Outage
from model.plant import Present, State
from model.series import HOUR_S, Floats, Series

NUDGE = 1e-5  # a price difference that only breaks ties
_STEER_HOURS = 0.25  # an error in charge is made up over this long, so that a jittery reading does no harm


@dataclass(frozen=True)
class Situation:
    """All that a replan may know. It is a copy, so the solver can work while the fast loop goes on."""

    start: Start
    past: dict[str, Series]
    outages: list[Outage]  # those announced so far
    demands: tuple[Demand, ...]


class Owed(NamedTuple):
    """A genset group's units that are still in their minimum run, and the longest that one has to go."""

    units: int
    seconds: float


class Choice(NamedTuple):
    running: dict[str, int]
    battery_kw: float  # in total; infinite where the gensets are to stay at one end of their range


class Chooser(Protocol):
    def choose(self, step: int, state: State, present: Present, owed: dict[str, Owed]) -> Choice | None:
        """How to run the gensets for the rest of a step, now that its load, sun and wind show."""


@dataclass(frozen=True, eq=False)
class Plan:
    dispatch: Dispatch
    worth_per_kwh: dict[str, Floats]  # of one more kWh in each battery, in each step
    import_cap_kw: dict[int, Floats]  # for each demand charge's window, in each step
    review_s: float  # when the next plan is due
    islanded: Chooser | None = None

    def step_at(self, state: State) -> int | None:
        """The present step, unless the plan has run out or did not expect the grid to be as it is."""
        conditions = self.dispatch.conditions
        step = int(conditions.edges_s.searchsorted(state.time_s, side="right")) - 1
        return step if 0 <= step < len(conditions) and conditions.grid_up[step] == state.grid_up else None

    def intent(self, step: int, state: State, demands: tuple[Demand, ...], hours: float) -> Intent:
        microgrid = self.dispatch.microgrid
        return Intent(
            grid=self._grid_steps(step, state, demands),
            batteries={name: self._battery_steps(name, step, state, hours) for name in state.stored_kwh},
            genset_price={name: marginal_cost_per_kwh(genset) for name, genset in microgrid.gensets.items()},
            running={name: round(self.dispatch["running", name][step]) for name in microgrid.gensets},
        )

    def intent_for(self, choice: Choice, state: State) -> Intent:
        """With no grid: batteries give their share of the chosen power, and gensets follow the load."""
        microgrid = self.dispatch.microgrid
        genset_price = {
            name: max(2 * NUDGE, marginal_cost_per_kwh(genset)) for name, genset in microgrid.gensets.items()
        }
        dear, total_kw = (
            2 * max(genset_price.values()),
            sum(microgrid.batteries[name].rated_kw for name in state.stored_kwh),
        )
        batteries = {}
        for name, stored_kwh in state.stored_kwh.items():
            battery = microgrid.batteries[name]
            share_kw = choice.battery_kw * (battery.rated_kw / total_kw or 1.0)
            # The emptier battery charges first and gives last, and neither charges from the other.
            worth = 1 + (1 - stored_kwh / (battery.capacity_kwh or 1.0)) / 10
            batteries[name] = [
                (min(0.0, share_kw), NUDGE * worth),
                (share_kw, 1.5 * NUDGE * worth),
                (0.0, dear * worth),
                (inf, 1.5 * dear * worth),
            ]
        return Intent([], batteries, genset_price, choice.running)

    def _grid_steps(self, step: int, state: State, demands: tuple[Demand, ...]) -> Steps:
        conditions, tariff = self.dispatch.conditions, self.dispatch.microgrid.tariff
        price = float(conditions.price_per_kwh[step])
        steps = [(0.0, min(float(conditions.export_price_per_kwh[step]), price))]
        caps = [
            (
                demand.headroom_kw(float(self.import_cap_kw[demand.window_s][step]), state.time_s),
                demand.window_s,
            )
            for demand in demands
        ]
        for cap_kw, window_s in sorted(caps):
            steps.append((cap_kw, price))
            price += tariff.demand_price_by_window_s[window_s] * HOUR_S / window_s
        return [*steps, (inf, price)]

    def _battery_steps(self, name: str, step: int, state: State, hours: float) -> Steps:
        battery, edges_s = self.dispatch.microgrid.batteries[name], self.dispatch.conditions.edges_s
        planned_kwh = self.dispatch["stored_kwh", name]
        before_kwh = planned_kwh[step - 1] if step else self.dispatch["initial_kwh", name][0]
        steer_hours = max(hours, _STEER_HOURS)
        progress = (state.time_s + steer_hours * HOUR_S - edges_s[step]) / (edges_s[step + 1] - edges_s[step])
        target_kwh = float(before_kwh + (planned_kwh[step] - before_kwh) * progress)
        target_kw = power_to_reach_kw(battery, state.stored_kwh[name], target_kwh, steer_hours)
        worth = float(self.worth_per_kwh[name][step])
        return priced_steps(battery, [(target_kw, worth - NUDGE), (inf, worth + NUDGE)])


def priced_steps(battery: Battery, worths: Steps) -> Steps:
    """From the worth of stored energy at each power to prices at the bus, which bear losses and wear."""
    charging = [(min(kw, 0.0), worth * battery.charge_efficiency) for kw, worth in worths]
    discharging = [
        (kw, worth / battery.discharge_efficiency + battery.wear_cost_per_kwh) for kw, worth in worths
    ]
    steps = charging + [(kw, price) for kw, price in discharging if kw > 0]
    first_positive = next(at for at, (kw, _) in enumerate(worths) if kw >= 0)
    del steps[first_positive + 1 : len(charging)]
    prices = np.maximum.accumulate([price for _, price in steps]).tolist()  # losses invert a negative worth
    return [(kw, price) for (kw, _), price in zip(steps, prices, strict=True)]


class Optimiser(Protocol):
    reacts: bool  # whether news of outages or equipment calls for a new plan

    def plan(self, situation: Situation) -> Plan | None:
        """None where there is nothing yet to base a plan on."""
