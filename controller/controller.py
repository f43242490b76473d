"""The controller: one object for the simulation and the gateway. Only the clock and the plant differ."""

from dataclasses import dataclass, replace
from math import inf

from controller.fast_loop import share_load, units_to_run
from controller.genset_timing import GensetGroup, TimedGensetGroup
from controller.history import GRID_UP, LOAD, UNFORESEEN, Demand, History
from controller.intent import Intent
from controller.plan import NUDGE, Choice, Optimiser, Plan, Situation
from controller.rules import Rule
from model.assets import power_to_reach_kw
from model.microgrid import Microgrid
from model.operation import Start
from model.outages import Outage, merged
from model.plant import Present, Setpoints, State
from model.series import HOUR_S

_RETRY_S = 60  # after a replan that gave no plan
_WORTH_STOPPING_HOURS = 0.25  # live, a genset is stopped only if the rest can carry the site this long


@dataclass(frozen=True, slots=True)
class Measured:
    """What an interval showed. Leave out what was not seen, and output that was curtailed."""

    signals: dict[str, float]
    import_kw: float | None


class Controller:
    """Runs `rule` until `optimiser`, if there is one, gives a plan that fits the present.

    `tick_s` is given live: decisions then come that often, and gensets take time to start and stop.
    Calls must not overlap, except `optimiser.plan`, which shares nothing with the rest.
    """

    def __init__(
        self,
        microgrid: Microgrid,
        rule: Rule,
        optimiser: Optimiser | None = None,
        tick_s: float | None = None,
    ) -> None:
        self.microgrid, self.optimiser, self._rule, self._tick_s = microgrid, optimiser, rule, tick_s
        self.history = History(
            [LOAD, GRID_UP, UNFORESEEN, *microgrid.renewables], microgrid.calendar, microgrid.step_s
        )
        group = GensetGroup if tick_s is None else TimedGensetGroup
        self.gensets = {name: group(genset) for name, genset in microgrid.gensets.items()}
        windows_s = microgrid.tariff.demand_price_by_window_s
        self.demands = tuple(Demand.opened(microgrid.calendar, window_s, 0.0) for window_s in windows_s)
        self.outages: list[Outage] = []
        self.plan: Plan | None = None
        self._planned_for: Situation | None = None
        self._usable: dict[str, int] = {}
        self._chosen: tuple[Plan | None, int, Choice | None] = None, 0, None
        self._announced: list[Outage] = []

    def announce(self, outages: list[Outage]) -> None:
        """Replace the list of known outages."""
        if outages != self._announced:
            self._announced, self.outages = outages, merged(outages)

    def record(self, start_s: float, end_s: float, measured: Measured) -> None:
        is_unforeseen = (
            not measured.signals[GRID_UP]
            and self.microgrid.has_grid
            and not any(
                outage.is_foreseen and outage.start_s < end_s and start_s < outage.end_s
                for outage in self._announced
            )
        )
        self.history.record(start_s, end_s, measured.signals | {UNFORESEEN: float(is_unforeseen)})
        if (import_kw := measured.import_kw) is not None:
            calendar = self.microgrid.calendar
            self.demands = tuple(demand.after(calendar, start_s, end_s, import_kw) for demand in self.demands)

    def replan_cause(self, state: State) -> str | None:
        """Why a new plan is needed now, if one is."""
        if self.optimiser is None:
            return None
        if self._planned_for is None:
            return "start"
        then, now_s = self._planned_for.start.state, state.time_s
        if self.plan is None or self.plan.dispatch.conditions.edges_s[0] != then.time_s:
            return None if 0 <= now_s - then.time_s < _RETRY_S else "retry"
        if not then.time_s <= now_s < self.plan.review_s:
            return "schedule"
        if not self.optimiser.reacts:
            return None
        if self._ahead(self.outages, now_s) != self._ahead(self._planned_for.outages, now_s):
            return "outage list changed"
        if self.plan.step_at(state) is None:
            return "grid back" if state.grid_up else "grid lost"
        if self._counted_on(state).usable != then.usable or state.stored_kwh.keys() != then.stored_kwh.keys():
            return "equipment changed"
        return None

    def situation(self, state: State) -> Situation:
        """What to hand to the optimiser. Its answer goes to `adopt`."""
        must_run_until_s = {name: tuple(group.run_until_s) for name, group in self.gensets.items()}
        self._planned_for = Situation(
            Start(self._counted_on(state), must_run_until_s),
            self.history.series(state.time_s),
            self._ahead(self.outages, state.time_s),
            self._demands_at(state.time_s),
        )
        return self._planned_for

    def adopt(self, plan: Plan | None) -> None:
        """With no new plan, the last one is followed for as long as it fits."""
        self.plan = plan or self.plan

    def decide(self, state: State, present: Present, hours: float) -> Setpoints:
        """The fast loop: setpoints to hold for so long."""
        self._usable = {name: group.observe(name, state) for name, group in self.gensets.items()}
        intent = self._intent(state, present, hours)
        at_least = {
            name: max(intent.running[name], group.owed(state.time_s).units)
            for name, group in self.gensets.items()
        }
        wanted = units_to_run(
            self.microgrid, self._counted_on(state), present, at_least, self._cover_hours(hours)
        )
        asked, carrying = {}, {}
        for name, group in self.gensets.items():
            asked[name], carrying[name] = group.command(name, state, wanted[name])
        return replace(share_load(self.microgrid, state, present, intent, carrying, hours), running=asked)

    def _intent(self, state: State, present: Present, hours: float) -> Intent:
        step = self.plan.step_at(state) if self.plan else None
        if self.plan is None or step is None:
            return self._rule(state, hours)
        if self._chosen[:2] != (self.plan, step):  # once a step, so that live noise cannot toggle a genset
            owed = {name: group.owed(state.time_s) for name, group in self.gensets.items()}
            chooser = self.plan.islanded
            self._chosen = self.plan, step, chooser.choose(step, state, present, owed) if chooser else None
        if choice := self._chosen[2]:
            intent = self.plan.intent_for(choice, state)
        else:
            intent = self.plan.intent(step, state, self._demands_at(state.time_s), hours)
        return self._with_start_reserve(intent, state, present) if self._start_hours else intent

    def _with_start_reserve(self, intent: Intent, state: State, present: Present) -> Intent:
        """Keep enough charge to carry the load through a genset's start and one failed try."""
        batteries, total_kw = {}, sum(self.microgrid.batteries[name].rated_kw for name in state.stored_kwh)
        price = 2 * max([*(price for _, price in intent.grid), *intent.genset_price.values(), NUDGE])
        for name, steps in intent.batteries.items():
            battery = self.microgrid.batteries[name]
            share_kw = min(battery.rated_kw, present.load_kw * battery.rated_kw / (total_kw or 1.0))
            reserve_kwh = battery.min_kwh + share_kw * self._start_hours / battery.discharge_efficiency
            spare_kw = power_to_reach_kw(battery, state.stored_kwh[name], reserve_kwh, _WORTH_STOPPING_HOURS)
            if state.grid_up or any(state.running.values()):  # else this is what the reserve is for
                steps = [(min(kw, spare_kw), each) for kw, each in steps] + [(inf, max(price, steps[-1][1]))]
            batteries[name] = steps
        return replace(intent, batteries=batteries)

    @property
    def _start_hours(self) -> float:
        """Live, the time that a start and one failed try take."""
        starts_s = [genset.start_seconds for genset in self.microgrid.gensets.values() if genset.units]
        return 0.0 if self._tick_s is None or not starts_s else 2 * (max(starts_s) + self._tick_s) / HOUR_S

    def _cover_hours(self, hours: float) -> float:
        """How long the running units and the battery must be able to carry the load."""
        if self._tick_s is not None and any(group.run_until_s for group in self.gensets.values()):
            return max(hours, self._start_hours, _WORTH_STOPPING_HOURS)
        return max(hours, self._start_hours)

    def _counted_on(self, state: State) -> State:
        usable = {name: min(units, self._usable.get(name, units)) for name, units in state.usable.items()}
        return replace(state, usable=usable)

    def _demands_at(self, time_s: float) -> tuple[Demand, ...]:
        return tuple(demand.at(self.microgrid.calendar, time_s) for demand in self.demands)

    @staticmethod
    def _ahead(outages: list[Outage], time_s: float) -> list[Outage]:
        return [outage for outage in outages if outage.end_s > time_s]
