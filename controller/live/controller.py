"""The controller on a gateway, where decisions come every second and devices have minds of their own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import Literal

from controller import rules
from controller.controller import Controller, Measured
from controller.fast_loop import NEGLIGIBLE_KW, units_to_run
from controller.forecasts.history import Demand
from controller.intent import Intent
from controller.live.floors import Steadier, reserve_kwh, with_floors
from controller.live.gauges import Gauges
from controller.live.genset_bank import GensetBank
from controller.live.mpc import Floor, LiveMpc, LivePlan, LiveSituation, Restrictions
from controller.live.reserves import Reserves
from controller.live.slots import SlotTable, backup_table, slot_power_kw
from controller.optimising.following import STEER_HOURS
from controller.plan import Optimiser, Situation
from controller.sharing import load_solver
from model.microgrid import Microgrid, Records
from model.operation import Start
from model.plant import Present, Setpoints, State, flexible_ranges_kw
from model.series import HOUR_S

_WORTH_STOPPING_HOURS = 0.25  # a genset is stopped only if the rest can carry the site this long
_KEPT_MONTHS = 3
_SLOT_LEAD_MINUTES = 10


@dataclass
class Override:
    """An operator's order to one group. A blackout outranks those to a battery."""

    mode: Literal["hold", "charge", "run"]
    until_s: float
    amount: float  # the kWh to keep, or the units to run


class LiveController(Controller):
    """`slot_counts` has the batteries that follow stored slots, and how many each has."""

    def __init__(
        self,
        microgrid: Microgrid,
        first_guess: Records,
        tick_s: float,
        slot_counts: dict[str, int] | None = None,
    ) -> None:
        self.make_optimiser: Callable[[Microgrid], Optimiser] = lambda site: LiveMpc(site, first_guess)
        super().__init__(microgrid, rules.backup(microgrid), self.make_optimiser(microgrid))
        self.banks = {
            name: GensetBank(name, genset, microgrid.calendar, tick_s)
            for name, genset in microgrid.gensets.items()
        }
        self.gensets.update(self.banks)
        load_solver(microgrid.engines)
        self.overrides: dict[str, Override] = {}
        self.unknown_reserve_hours = 0.0  # of critical load, to keep while the outage schedule is unknown
        self.other_months: list[Demand] = []
        self._slot_counts, self._steadier = slot_counts or {}, Steadier(microgrid)
        self._news: str | None = None
        self._reserves = Reserves(microgrid, self.banks)
        self._gauges = Gauges(microgrid)
        self._tables: dict[str, SlotTable] = {}
        self.parked: frozenset[str] = frozenset()  # batteries whose slots all say to stay full
        starts_s = [
            2 * (each.start_seconds + 2 * tick_s) + each.warmup_seconds
            for each in microgrid.gensets.values()
            if each.units
        ]
        self._start_hours = max(starts_s, default=0.0) / HOUR_S  # a start, and one failed try before it

    def retune(self, microgrid: Microgrid, cause: str) -> None:
        """Take new prices or forecasts for the same equipment."""
        self.microgrid, self.optimiser, self._news = microgrid, self.make_optimiser(microgrid), cause

    def shift(self, jump_s: float) -> None:
        """The clock has been set, and no time has passed."""
        for bank in self.banks.values():
            bank.shift(jump_s)
        for override in self.overrides.values():
            override.until_s += jump_s
        self._news = "clock set"

    def record(self, start_s: float, end_s: float, measured: Measured) -> None:
        self._demands_at(start_s)
        super().record(start_s, end_s, measured)

    def _demands_at(self, time_s: float) -> tuple[Demand, ...]:
        """A clock that is wrong for a while must not cost the month its peak."""
        demands = super()._demands_at(time_s)
        if demands and demands[0].month_end_s != self.demands[0].month_end_s:
            kept = {(each.key, each.month_end_s): each for each in (*self.other_months, *self.demands)}
            back = [kept.pop((each.key, each.month_end_s), each) for each in demands]
            self.other_months = list(kept.values())[-_KEPT_MONTHS * len(demands) :]
            demands = self.demands = tuple(each.at(self.microgrid.calendar, time_s) for each in back)
        return demands

    def replan_cause(self, state: State) -> str | None:
        return super().replan_cause(state) or self._news or self._genset_news(state)

    def _genset_news(self, state: State) -> str | None:
        if self._planned_for is None:
            return None
        then = self._planned_for.start
        if self._gauges.has_leapt(then.state, state):
            return "fuel changed"
        # A plan rounds a minimum run up to whole steps.
        ends_s = (end_s for each in then.must_run_until_s.values() for end_s in each)
        is_over = any(then.state.time_s < end_s <= state.time_s for end_s in ends_s)
        return "minimum run over" if is_over else None

    def situation(self, state: State) -> Situation:
        self._news = None
        restrictions = Restrictions(self._reserves.floors, self._slot_counts, dict(self._tables), self.parked)
        return LiveSituation(**vars(super().situation(state)), restrictions=restrictions)

    def floor(self, name: str) -> Floor | None:
        return self._reserves.floors.get(name)

    def decide(self, state: State, present: Present, hours: float) -> Setpoints:
        # The plan rations fuel. Here the last litres count too, or a set would start and stop in turn.
        state = replace(self._steadier.steadied(state), fuel_l=dict.fromkeys(self._gauges.dry(state), 0.0))
        for name, bank in self.banks.items():
            override = self.overrides.get(name)
            bank.forced = int(override.amount) if override else 0
        self._set_floors(state, present)
        setpoints = super().decide(state, present, hours)
        is_short = (
            not state.grid_up and grid_kw(self.microgrid, state.time_s, present, setpoints) > NEGLIGIBLE_KW
        )
        if is_short and sum(bank.cut_warm_up(state.time_s) for bank in self.banks.values()):
            return super().decide(state, present, hours)
        return setpoints

    def _set_floors(self, state: State, present: Present) -> None:
        ordered = {
            name: Floor(each.amount, each.until_s, "by the operator's order")
            for name, each in self.overrides.items()
            if name in self.microgrid.batteries
        }
        if self._reserves.update(state, present, self.unknown_reserve_hours, ordered):
            self._news = "orders changed"

    def park_slots(self, state: State, out_of_writes: set[str], has_planning_failed: bool) -> None:
        """Slots that cannot be kept up to date must not be left to drain the battery, or never to fill it."""
        is_adrift = has_planning_failed and (self.plan is None or self.plan.step_at(state) is None)
        parked = frozenset(name for name in self._slot_counts if is_adrift or name in out_of_writes)
        if parked == self.parked or not state.grid_up:  # as in `table`
            return
        for name in parked - self.parked:
            battery, count = self.microgrid.batteries[name], self._slot_counts[name]
            self._tables[name] = backup_table(battery, count, self._tables.get(name))
        self.parked, self._news = parked, "orders changed"

    def table(self, name: str, state: State) -> SlotTable | None:
        """What an inverter with slots is to hold now. Grid loss and floors change the present slot."""
        # With no grid it is not laid anew: between two writes, a slot could hold the battery back.
        if (
            isinstance(self.plan, LivePlan)
            and name in self.plan.tables.keys() - self.parked
            and (state.grid_up or name not in self._tables)
        ):
            self._tables[name] = self.plan.tables[name]
        if (table := self._tables.get(name)) is None:
            return None
        battery, minute = self.microgrid.batteries[name], self._minute(state)
        if not state.grid_up:  # it charges from a genset as it would from the grid
            charges = any(bank.carrying for bank in self.banks.values())
            table = table.with_slot((minute + _SLOT_LEAD_MINUTES) % 1440, battery.soc_min, False)
            return table.with_slot(minute, battery.soc_max if charges else battery.soc_min, charges)
        if floor := self._reserves.floors.get(name):
            soc = min(battery.soc_max, round(floor.kwh / battery.capacity_kwh * 20 + 0.49) / 20)
            if soc > table.slots[table.place_at(minute)].soc:
                return table.with_slot(minute, soc, True)
        return table

    def _minute(self, state: State) -> int:
        moment = self.microgrid.calendar.moment(state.time_s)
        return moment.hour * 60 + moment.minute

    def _intent(self, start: Start, present: Present, hours: float) -> Intent:
        microgrid, state, intent = self.microgrid, start.state, super()._intent(start, present, hours)
        if state.grid_up and self._reserves.floors:
            floors_kwh = {name: floor.kwh for name, floor in self._reserves.floors.items()}
            intent = with_floors(microgrid, intent, state, floors_kwh, is_urgent=False)
        is_planned = self.plan is not None and self.plan.step_at(state) is not None
        # With no grid and no genset running, the time has come to spend the reserve for a start.
        if (
            self._start_hours
            and is_planned
            and (state.grid_up or any(each.carrying for each in self.banks.values()))
        ):
            floors_kwh = reserve_kwh(microgrid, state, present.load_kw, self._start_hours)
            intent = with_floors(microgrid, intent, state, floors_kwh, is_urgent=True)
        if state.grid_up and self._slot_counts:
            intent = self._as_slots_say(intent, state, present)
        self._weigh_retries(start, present, intent, hours)
        return intent

    def _as_slots_say(self, intent: Intent, state: State, present: Present) -> Intent:
        """Such a battery will do what its slot says, so the other devices must fit in around it."""
        batteries, net_kw = dict(intent.batteries), present.load_kw - sum(present.available_kw.values())
        for name, stored_kwh in state.stored_kwh.items():
            if table := self.table(name, state):
                battery, slot = (
                    self.microgrid.batteries[name],
                    table.slots[table.place_at(self._minute(state))],
                )
                charge_kw = min(table.charge_kw, max(0.0, self.microgrid.import_limit_kw - net_kw))
                kw = slot_power_kw(battery, slot, charge_kw, stored_kwh, net_kw, STEER_HOURS)
                batteries[name], net_kw = [(kw, -1e9), (inf, 1e9)], net_kw - kw
        return replace(intent, batteries=batteries)

    def _weigh_retries(self, start: Start, present: Present, intent: Intent, hours: float) -> None:
        """A set that failed to start is tried again only while no other can stand in for it."""
        doubted = {name: sum(each.is_doubted for each in bank.machines) for name, bank in self.banks.items()}
        if any(doubted.values()):
            usable = {name: units + doubted[name] for name, units in start.state.usable.items()}
            hopeful = Start(replace(start.state, usable=usable), start.must_run_until_s)
            sure, hoped = (
                sum(units_to_run(self.microgrid, each, present, intent, self._cover_hours(hours)).values())
                for each in (start, hopeful)
            )
            is_unpowered = not (start.state.grid_up or any(bank.is_at_work for bank in self.banks.values()))
            for name, bank in self.banks.items():
                bank.is_short = is_unpowered or hoped > sure or bank.forced > start.state.usable[name]

    def _cover_hours(self, hours: float) -> float:
        is_running = any(bank.asked for bank in self.banks.values())
        return max(hours, self._start_hours, _WORTH_STOPPING_HOURS * is_running)


def grid_kw(microgrid: Microgrid, time_s: float, present: Present, setpoints: Setpoints) -> float:
    """What the setpoints leave for the grid to give."""
    shed_share = sum(tier.share * setpoints.shed_share[name] for name, tier in microgrid.sheddable.items())
    used_kw = sum(min(kw, setpoints.limit_kw[name]) for name, kw in present.available_kw.items())
    given_kw = sum(setpoints.battery_kw.values()) + sum(setpoints.genset_kw.values())
    ranges_kw = flexible_ranges_kw(microgrid, time_s, present)
    moved_kw = sum(kw - ranges_kw[name][0] for name, kw in setpoints.flexible_kw.items())
    return present.load_kw * (1 - shed_share) + moved_kw - used_kw - given_kw
