"""Why each setpoint is what it is, in words for the person who looks after the site."""

import numpy as np

from config.assets import Battery
from controller.live.controller import LiveController, grid_kw
from controller.live.genset_bank import GensetBank
from controller.live.genset_unit import Machine, Phase
from controller.live.standby import EMPTY_SHARE
from controller.plan import Plan
from model.dispatch import IMPORT
from model.genset_schedule import is_quiet
from model.plant import Present, Setpoints, State, flexible_ranges_kw

_IDLE_SHARE = 0.005  # of a group's rating
_SPENT_SHARE = 0.02  # of a battery's capacity, above its least charge


def reasons_for(
    controller: LiveController, state: State, present: Present, setpoints: Setpoints
) -> dict[str, str]:
    teller = _Teller(controller, state, present, setpoints)
    return {
        **{name: teller.battery(name) for name in setpoints.battery_kw},
        **{name: teller.genset(name) for name in setpoints.running},
        **{name: teller.source(name) for name in setpoints.limit_kw},
        **{name: teller.tier(name) for name in setpoints.shed_share},
        **{name: teller.flexible(name) for name in setpoints.flexible_kw},
    }


def times_words(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def dark_battery_words(battery: Battery, soc: float) -> str:
    return "empty" if soc <= battery.soc_min + _SPENT_SHARE else "has charge, but gives no power"


def unit_words(bank: GensetBank, machine: Machine) -> str:
    if machine.unit.is_locked_out:
        if machine.unit.is_asked:
            return "unloading for a lock-out"
        if machine.feedback and machine.feedback.running and machine.lasted_s(machine.feedback.time_s) > 2:
            return "locked out, but STILL RUNNING under its own controller"
        return (
            "locked out" if bank.is_lock_out_in_force(machine) else "lock-out ordered, but not yet confirmed"
        )
    if machine.feedback is None:
        return "silent"
    if not machine.feedback.auto:
        return "out of Auto"
    if machine.phase == Phase.RETRYING:
        return "failed to start, and will be tried again"
    if machine.is_late:
        return "asked to start, but not running yet"
    if machine.phase == Phase.FAILED:
        return f"failed to start {times_words(machine.unit.failed_starts)}"
    if machine.phase == Phase.RESTING and machine.unit.failed_starts:
        return "resting, after a failed start"
    return "reports a fault" if machine.feedback.fault and not machine.unit.is_asked else machine.phase.value


class _Teller:
    def __init__(
        self, controller: LiveController, state: State, present: Present, setpoints: Setpoints
    ) -> None:
        self._microgrid, self._state, self._present, self._setpoints = (
            controller.microgrid,
            state,
            present,
            setpoints,
        )
        self._controller, self._plan = controller, controller.plan
        self._step = controller.plan.step_at(state) if controller.plan else None
        self._outage = next(
            (each for each in controller.outages if each.start_s <= state.time_s < each.end_s), None
        )
        shed_share = sum(
            tier.share * setpoints.shed_share[name] for name, tier in self._microgrid.sheddable.items()
        )
        self._net_load_kw = present.load_kw * (1 - shed_share) - sum(present.available_kw.values())
        self._import_kw = grid_kw(self._microgrid, state.time_s, present, setpoints)

    def battery(self, name: str) -> str:
        power_kw, battery = self._setpoints.battery_kw[name], self._microgrid.batteries[name]
        is_idle = abs(power_kw) <= _IDLE_SHARE * battery.rated_kw
        if not is_idle and self._net_load_kw <= power_kw * 0.99 < 0:
            return "storing spare sun and wind"
        if not self._state.grid_up:
            if is_idle:
                return "standing by"
            return (
                f"carrying the site{self._through()}" if power_kw > 0 else "storing the genset's spare power"
            )
        if (floor := self._controller.floor(name)) and self._state.stored_kwh[
            name
        ] <= floor.kwh + 0.02 * battery.capacity_kwh:
            return f"{'holding its charge' if power_kw >= 0 or is_idle else 'charging'} {floor.reason}"
        if self._plan is None or self._step is None:
            return "keeping full for backup, until the next plan"
        if name in self._controller.parked:
            return "keeping full for backup, until its inverter may be changed again"
        if is_idle:
            is_empty = self._state.stored_kwh[name] <= battery.min_kwh + _IDLE_SHARE * battery.capacity_kwh
            return (
                "waiting for a better time to charge" if is_empty else f"holding its charge {self._use(name)}"
            )
        return f"charging {self._use(name)}" if power_kw < 0 else self._discharging(self._plan, self._step)

    def genset(self, name: str) -> str:
        units, genset = self._setpoints.running[name], self._microgrid.gensets[name]
        bank = self._controller.banks[name]
        fuel_l, tank = self._state.fuel_l.get(name), genset.tank
        if not units and tank and fuel_l is not None and fuel_l <= EMPTY_SHARE * tank.capacity_l:
            return "out of fuel"
        if not units and is_quiet(genset, self._microgrid.calendar, self._state.time_s):
            return "off for quiet hours"
        if not units:
            is_ready = any(each.is_counted_on and not each.unit.failed_starts for each in bank.machines)
            states = dict.fromkeys(unit_words(bank, each) for each in bank.machines)
            return "standing by" if is_ready or not states else "; ".join(states)
        late = sum(each.is_late for each in bank.machines)
        if not self._state.running[name] and late >= units:
            return "asked to start, but not running yet"
        if bank.forced:
            return f"{'running' if self._state.running[name] else 'starting'} by the operator's order"
        if bank.exercising and self._state.grid_up:
            return "on its exercise run"
        if not bank.carrying and any(each.phase == Phase.WARMING for each in bank.machines):
            return "warming up"
        if units - late > self._state.running[name]:
            return f"starting, to carry the site{self._through()}"
        if self._setpoints.genset_kw[name] <= _IDLE_SHARE * genset.unit_kw:
            return "not needed now, but kept running until it can safely stop"
        if self._state.grid_up:
            return (
                "running beside the grid, to keep the import or its cost down"
                if self._pays(name)
                else "finishing its minimum run"
            )
        return f"carrying the site{self._through()}"

    def source(self, name: str) -> str:
        if self._setpoints.limit_kw[name] >= self._present.available_kw[name]:
            return "free to produce all that the site can take"
        if any(self._setpoints.genset_kw.values()):
            return "held back, to keep the genset loaded"
        return "held back: there is nowhere worthwhile for more power to go"

    def tier(self, name: str) -> str:
        if not self._setpoints.shed_share[name]:
            return "free to run"
        return (
            "shed, since its power would cost more than it is worth"
            if self._state.grid_up
            else "shed, to spare the critical load"
        )

    def flexible(self, name: str) -> str:
        usual_kw, spare_kw = flexible_ranges_kw(self._microgrid, self._state.time_s, self._present)[name]
        moved_kw = self._setpoints.flexible_kw[name] - usual_kw
        if abs(moved_kw) <= _IDLE_SHARE * (usual_kw + spare_kw):
            return "running as usual"
        if moved_kw > 0:
            return "catching up, or running ahead while power is cheap"
        return "waiting for cheaper power" if self._state.grid_up else "waiting, to spare the critical load"

    def _pays(self, name: str) -> bool:
        """Whether a genset beside the grid spares power that is capped, or dearer than its own."""
        if self._plan is None or self._step is None:
            return self._net_load_kw > self._microgrid.import_limit_kw
        price = self._plan.dispatch.conditions.price_per_kwh[self._step]
        is_capped = self._import_kw >= 0.99 * _caps_kw(self._plan)[self._step]
        return bool(is_capped or price >= self._microgrid.engines[name].cost_line.per_kwh)

    def _through(self) -> str:
        if self._state.grid_up or not self._microgrid.has_grid:
            return ""
        return (
            f" until the grid returns at {self._clock(self._outage.end_s)}"
            if self._outage
            else " through a blackout"
        )

    def _discharging(self, plan: Plan, step: int) -> str:
        if self._import_kw >= 0.99 * (cap_kw := _caps_kw(plan)[step]):
            return f"holding the import at {cap_kw:,.0f} kW"
        if self._import_kw < -1:
            return "selling at a good price"
        price = plan.dispatch.conditions.price_per_kwh[step]
        return f"sparing grid power at {price:.4g} {self._microgrid.currency} per kWh"

    def _use(self, name: str) -> str:
        """What the plan does with this charge, before the battery is next lower than it is now."""
        assert self._plan and self._step is not None
        dispatch, step = self._plan.dispatch, self._step
        conditions, stored_kwh = dispatch.conditions, dispatch["stored_kwh", name]
        giving = dispatch.power_kw(name) > _IDLE_SHARE * self._microgrid.batteries[name].rated_kw
        giving[: step + 1] = False
        spent = giving & (stored_kwh < self._state.stored_kwh[name] - 1e-6)
        giving[int(np.append(spent, True).argmax()) + 1 :] = False
        if (in_blackout := giving & ~conditions.grid_up).any():
            start = np.flatnonzero(conditions.grid_up[: in_blackout.argmax()])[-1] + 1
            return f"for the {self._clock(conditions.edges_s[start])} blackout"
        if not giving.any():
            return "as a reserve"
        first = int(giving.argmax())
        if dispatch[IMPORT][first] >= 0.99 * _caps_kw(self._plan)[first]:
            return f"to hold down the import from {self._clock(conditions.edges_s[first])}"
        if conditions.price_per_kwh[first] <= conditions.price_per_kwh[step]:
            return f"for use from {self._clock(conditions.edges_s[first])}"
        return f"for the dearer hours from {self._clock(conditions.edges_s[first])}"

    def _clock(self, time_s: float) -> str:
        moment, now = (self._microgrid.calendar.moment(at_s) for at_s in (time_s, self._state.time_s))
        return f"{moment:%H:%M}" if abs(time_s - now.timestamp()) < 20 * 3600 else f"{moment:%a %H:%M}"


def _caps_kw(plan: Plan) -> np.ndarray:
    limit_kw = np.full(len(plan.dispatch.conditions), plan.dispatch.microgrid.import_limit_kw)
    return np.asarray(np.min([limit_kw, *plan.import_cap_kw.values()], axis=0))
