"""Whether a site with no grid has gone dark, and whether its batteries can be trusted with it again."""

from typing import Any

from controller.forecasts.history import LOAD
from model.microgrid import Microgrid
from model.plant import State
from model.series import HOUR_S

DARK_SHARE = 0.01  # of the last load, below which a meter shows only noise
_IDLE_SHARE = 0.05  # of the last load: what a tripped inverter may still draw from its battery
_CARRYING_SHARE = 0.5  # of the last load: with this much supplied, it is the load's meter that is wrong
_CHARGED_SHARE = 0.05  # of a battery's capacity, above its least charge
_PICK_UP_S = 300  # that a running genset may take to warm up and close onto the load
_DOUBT_S = HOUR_S  # until the batteries get another try; it doubles each time that they fail one


class Darkness:
    def __init__(self, microgrid: Microgrid, usual_load_kw: float) -> None:
        self._batteries, self._no_load_kw = microgrid.batteries, DARK_SHARE * usual_load_kw
        self._unpowered_s = self._dark_s = 0.0
        self._let_downs = 0
        self.is_dark = False
        self.doubts_batteries = False  # they had charge when the site was dark, and have given none since

    def observe(
        self, state: State, fresh: dict[str, Any], load_kw: float | None, supply_kw: float, lately_kw: float
    ) -> None:
        """If no power flows once a genset has run a while, none is wanted."""
        if not (has_genset := any(state.running.values())):
            self._unpowered_s = state.time_s
        is_unserved = self._is_unserved(state, fresh, load_kw, supply_kw, lately_kw)
        is_picking_up = 0 <= state.time_s - self._unpowered_s < _PICK_UP_S
        self.is_dark = not state.grid_up and is_unserved and is_picking_up
        is_carried = not has_genset and supply_kw >= _CARRYING_SHARE * lately_kw
        self._judge_batteries(state, fresh, lately_kw, was_false_alarm=is_unserved or is_carried)

    def _is_unserved(
        self, state: State, fresh: dict[str, Any], load_kw: float | None, supply_kw: float, lately_kw: float
    ) -> bool:
        """A dark site's meters need not all read zero: an inverter idles, and PV may go on charging."""
        noise_kw = DARK_SHARE * lately_kw
        if load_kw is not None and all(abs(reading.kw) <= noise_kw for reading in fresh.values()):
            return True
        if lately_kw <= self._no_load_kw:
            return False
        if LOAD in fresh:
            return bool(fresh[LOAD].kw <= noise_kw and supply_kw < _CARRYING_SHARE * lately_kw)
        return bool(state.stored_kwh) and abs(supply_kw) <= _IDLE_SHARE * lately_kw

    def _judge_batteries(
        self, state: State, fresh: dict[str, Any], lately_kw: float, was_false_alarm: bool
    ) -> None:
        """It was a false alarm if a genset finds no load, or if the load is carried before one runs."""
        is_giving = sum(fresh[name].kw for name in state.stored_kwh) > 2 * _IDLE_SHARE * lately_kw
        if self.is_dark:
            self._dark_s = state.time_s
            if not self.doubts_batteries and self._has_charge(state):
                self.doubts_batteries, self._let_downs = True, self._let_downs + 1
        elif state.grid_up or lately_kw <= self._no_load_kw or is_giving or was_false_alarm:
            self.doubts_batteries, self._let_downs = False, 0
        elif state.time_s - self._dark_s >= _DOUBT_S * 2 ** min(4, self._let_downs - 1):
            self.doubts_batteries = False

    def _has_charge(self, state: State) -> bool:
        batteries = ((self._batteries[name], kwh) for name, kwh in state.stored_kwh.items())
        return any(kwh > each.min_kwh + _CHARGED_SHARE * each.capacity_kwh for each, kwh in batteries)

    def shift(self, jump_s: float) -> None:
        """The clock has been set, and no time has passed."""
        self._unpowered_s, self._dark_s = self._unpowered_s + jump_s, self._dark_s + jump_s
