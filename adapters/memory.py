"""What a controller must not forget in a restart: the month's peak, run times, outages and history."""

from dataclasses import asdict, dataclass
from typing import Any

from adapters.store import Store
from controller.controller import Controller
from controller.genset_timing import Unit
from controller.history import KEPT_DAYS, Demand
from model.outages import Outage
from model.series import DAY_S, Series

_KEY = "controller"


@dataclass(frozen=True)
class Memory:
    """A copy, which can be written to disk while the controller goes on."""

    state: dict[str, Any]
    past: dict[str, Series]

    @classmethod
    def of(cls, controller: Controller, outages: list[Outage], now_s: float) -> "Memory":
        state = {
            "demands": [asdict(demand) for demand in controller.demands],
            "units": {
                name: [asdict(unit) for unit in group.units] for name, group in controller.gensets.items()
            },
            "outages": [list(outage) for outage in outages],
        }
        return cls(state, controller.history.series(now_s))

    def save(self, store: Store, since_s: float) -> None:
        store.put({_KEY: self.state})
        store.put_history(self.past, since_s)


def recall(controller: Controller, store: Store, now_s: float) -> list[Outage]:
    """Restore a new controller, and return the last outage list that was sent to it."""
    controller.history.restore(store.history(now_s - KEPT_DAYS * DAY_S), now_s)
    state = store.get(_KEY)
    if state is None:
        return []
    stored = {demand["window_s"]: Demand(**demand) for demand in state["demands"]}
    controller.demands = tuple(stored.get(demand.window_s, demand) for demand in controller.demands)
    for name, group in controller.gensets.items():
        # The site file may have gained or lost units since.
        units = [Unit(**unit) for unit in state["units"].get(name, [])][: len(group.units)]
        group.units[: len(units)] = units
    return [Outage(*span) for span in state["outages"]]
