"""When a fuel gauge may stop a genset, and when it calls for a new plan."""

from math import inf

from model.microgrid import Microgrid
from model.plant import State

_DRY_SHARE = 0.005  # of a tank; an engine that is run dry has to be bled before it starts again
_LEAP_SHARE = 0.25  # of a tank: a delivery, a leak, a theft or a broken sender


class Gauges:
    def __init__(self, microgrid: Microgrid) -> None:
        self._capacity_l = {name: tank.capacity_l for name, tank in microgrid.tanks.items()}
        self._last_wet_l: dict[str, float] = {}

    def dry(self, state: State) -> list[str]:
        """A broken sender reads empty too. So where a gauge has leapt there, the engine has the last word."""
        found = []
        for name, fuel_l in state.fuel_l.items():
            capacity_l, unseen_l = self._capacity_l[name], inf if state.running[name] else 0.0
            if fuel_l > _DRY_SHARE * capacity_l:
                self._last_wet_l[name] = fuel_l
            elif self._last_wet_l.setdefault(name, unseen_l) <= _LEAP_SHARE * capacity_l:
                found.append(name)
        return found

    def has_leapt(self, then: State, now: State) -> bool:
        return any(
            abs(now.fuel_l[name] - then.fuel_l[name]) > _LEAP_SHARE * self._capacity_l[name]
            for name in then.fuel_l.keys() & now.fuel_l.keys()
        )
