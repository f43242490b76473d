"""The picture of the site that its fresh readings give, and the safe guess where some are missing."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

from controller.controller import Measured
from controller.forecasts.history import GRID_UP, LOAD
from controller.live.darkness import DARK_SHARE, Darkness
from controller.live.genset_bank import GensetBank
from model.assets import power_range_kw
from model.merit import GRID
from model.microgrid import Microgrid
from model.plant import Present, State, unmoved

_AT_LIMIT = 0.97  # of its limit, at which a source counts as curtailed
_GRID_SHARE = 0.15  # of the load: more than losses and meter errors would leave unexplained
_SPENT_SHARE, _HOLD_HOURS = 0.02, 10 / 3600


@dataclass(frozen=True)
class Picture:
    state: State
    present: Present
    measured: Measured | None  # None where the grid is guessed
    is_load_known: bool = True
    is_dark: bool = False

    @property
    def is_whole(self) -> bool:
        """If not, only gensets are commanded, and the other devices fall to their safe states."""
        return self.measured is not None and self.is_load_known


class Painter:
    def __init__(
        self, microgrid: Microgrid, banks: dict[str, GensetBank], memory_s: float, usual_load_kw: float
    ) -> None:
        """`usual_load_kw` is what a site is taken to want if it is dark from the start."""
        self._microgrid, self._banks, self._memory_s = microgrid, banks, memory_s
        self._groups = [name for name, group in microgrid.groups.items() if group.units]
        self._wanted_kw, self._was_up = usual_load_kw, microgrid.has_grid
        self.darkness = Darkness(microgrid, usual_load_kw)
        self._recent: deque[tuple[float, float]] = deque()  # times and loads, while the site was lit
        self.other_supply_kw = 0.0  # metered apart from the site's own groups

    def grid(self, fresh: dict[str, Any], is_outage_due: bool) -> tuple[bool, bool]:
        """Whether the grid is up, and whether a meter says so. On a guess gensets start, but never stop."""
        if GRID in fresh or not self._microgrid.has_grid:
            self._was_up = GRID in fresh and fresh[GRID].available
            return self._was_up, True
        if all(name in fresh for name in (LOAD, *self._groups)) and not any(
            bank.running for bank in self._banks.values()
        ):
            # The batteries have been released, so beside a grid they would not carry the load.
            given_kw = sum(fresh[name].kw for name in self._microgrid.batteries if name in fresh)
            unexplained_kw = abs(fresh[LOAD].kw - self._supply_kw(fresh))
            self._was_up = unexplained_kw > max(_GRID_SHARE * self._lately_kw, given_kw)
            return self._was_up, False
        is_dark = LOAD in fresh and fresh[LOAD].kw <= DARK_SHARE * self._lately_kw
        self._was_up = self._was_up and not is_dark
        return self._was_up and not is_outage_due, False

    def picture(
        self, now_s: float, fresh: dict[str, Any], grid_up: bool, sent: dict[str, dict[str, Any]]
    ) -> Picture:
        """A silent device is not counted on. `sent` tells where the meters show less than was there."""
        microgrid, state = self._microgrid, self._state(now_s, fresh, grid_up)
        is_metered, signals = GRID in fresh or not microgrid.has_grid, {GRID_UP: float(state.grid_up)}
        grid_kw = fresh[GRID].kw if GRID in fresh else None
        bought_kw, sold_kw = (None, 0.0) if grid_kw is None else (max(0.0, grid_kw), max(0.0, -grid_kw))
        measured, load_kw = (
            Measured(signals, bought_kw, sold_kw) if is_metered else None,
            self._load_kw(fresh),
        )
        self.darkness.observe(state, fresh, load_kw, self._supply_kw(fresh), self._lately_kw)
        if self.darkness.is_dark:
            # The meter shows what is served, not what is wanted; and no battery is carrying it, full or not.
            return Picture(
                replace(state, stored_kwh={}), Present(self._lately_kw, {}), measured, is_dark=True
            )
        if load_kw is not None and self._is_starved(state, fresh, load_kw):
            self._wanted_kw = max(self._lately_kw, (1 + 2 * _SPENT_SHARE) * load_kw)
        elif load_kw is not None:
            drawn_kw = {
                name: fresh[name].kw if name in fresh else sent[name]["kw"]
                for name in microgrid.flexible
                if name in fresh or name in sent
            }
            if drawn_kw:
                load_kw, moved_kw = unmoved(microgrid, now_s, load_kw, drawn_kw)
                measured = measured and replace(measured, moved_kw=moved_kw)
            self._learn_load(now_s, load_kw, sent, signals)
        available_kw = {}
        for name in (name for name in microgrid.renewables if name in fresh):
            reading, limit_kw = fresh[name], sent.get(name, {}).get("limit_kw", float("inf"))
            available_kw[name] = max(0.0, reading.kw, reading.available_kw or 0.0)
            if reading.available_kw is not None or reading.kw < _AT_LIMIT * limit_kw:
                signals[name] = available_kw[name] / microgrid.renewables[name].rated_kw
        # A set that someone runs by hand takes no orders, but it does carry part of the load.
        by_hand_kw = sum(bank.by_hand_kw for bank in self._banks.values())
        wanted_kw = self._lately_kw if load_kw is None else self._wanted_kw
        present = Present(max(0.0, wanted_kw - by_hand_kw), available_kw)
        return Picture(state, present, measured, load_kw is not None)

    def _learn_load(
        self, now_s: float, load_kw: float, sent: dict[str, dict[str, Any]], signals: dict[str, float]
    ) -> None:
        tiers = self._microgrid.sheddable.items()
        shed_share = sum(tier.share * sent.get(name, {}).get("shed_share", 0) for name, tier in tiers)
        if not shed_share:
            self._wanted_kw = signals[LOAD] = load_kw
        elif shed_share < 0.95:  # beyond that, what was wanted before is the better guess
            self._wanted_kw = load_kw / (1 - shed_share)
        self._recent.append((now_s, self._wanted_kw))
        while abs(now_s - self._recent[0][0]) > self._memory_s:
            self._recent.popleft()

    @property
    def _lately_kw(self) -> float:
        """Not simply the last load: that meter may fall to zero before the grid's says why."""
        return max((load_kw for _, load_kw in self._recent), default=self._wanted_kw)

    def _is_starved(self, state: State, fresh: dict[str, Any], load_kw: float) -> bool:
        """With no grid and every source at its limit, the meter shows what there is and not what is
        wanted.
        """
        microgrid = self._microgrid
        if state.grid_up or self.other_supply_kw or any(name not in fresh for name in self._groups):
            return False
        most_kw = sum(
            power_range_kw(microgrid.batteries[name], kwh, _HOLD_HOURS)[1]
            for name, kwh in state.stored_kwh.items()
        )
        most_kw += sum(
            max(fresh[name].kw, fresh[name].available_kw or 0.0)
            for name in microgrid.renewables
            if name in fresh
        )
        most_kw += sum(
            fresh[name].running * each.unit_kw for name, each in microgrid.gensets.items() if name in fresh
        )
        return load_kw > 0 and load_kw >= (1 - _SPENT_SHARE) * most_kw

    def _supply_kw(self, fresh: dict[str, Any]) -> float:
        return self.other_supply_kw + float(
            sum(fresh[name].kw for name in (GRID, *self._groups) if name in fresh)
        )

    def _load_kw(self, fresh: dict[str, Any]) -> float | None:
        if LOAD in fresh:
            return float(fresh[LOAD].kw)
        if all(
            name in fresh for name in (*self._groups, *[GRID] * self._microgrid.has_grid)
        ):  # the others add up to it
            return max(0.0, self._supply_kw(fresh))
        return None

    def _state(self, now_s: float, fresh: dict[str, Any], grid_up: bool) -> State:
        running = {name: bank.running for name, bank in self._banks.items()}
        usable = {name: bank.usable for name, bank in self._banks.items()}
        fuel_l = {
            name: fresh[name].fuel_l
            for name in self._microgrid.tanks
            if name in fresh and fresh[name].fuel_l is not None
        }
        stored_kwh = {
            name: fresh[name].soc * battery.capacity_kwh
            for name, battery in self._microgrid.batteries.items()
            if name in fresh
        }
        return State(now_s, grid_up, stored_kwh, running, usable, fuel_l)
