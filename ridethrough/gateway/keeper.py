"""Keeping the gateway's state and history in the store, and the store within its limits."""

import logging
import sqlite3
from dataclasses import dataclass
from typing import Any

from adapters.storage.memory import Units, controller_state, locked_out, restore_controller
from adapters.storage.store import Store
from controller.forecasts.history import KEPT_DAYS
from controller.live.controller import LiveController
from controller.live.journal import Journal
from model.series import DAY_S, Series
from ridethrough.gateway.planning import Background
from ridethrough.gateway.setup import Setup

log = logging.getLogger(__name__)
_PARTS = ("bulletin", "alarms", "devices")
_HISTORY_EVERY_S = 30


@dataclass(frozen=True)
class Snapshot:
    """A copy, which can be written to disk while the controller goes on."""

    now_s: float
    state: dict[str, Any]
    past: dict[str, Series]


class Keeper:
    def __init__(self, store: Store, setup: Setup, controller: LiveController, journal: Journal) -> None:
        self.store, self._keys, self._controller, self._journal = store, setup.keys, controller, journal
        self._is_shadow = setup.shadow
        self._written: dict[str, Any] = {}
        self._vital: dict[str, Any] = {}
        self.absent: Units = {}  # out of service, with lock-outs that wait for them
        self._history_s = self._trusted_from_s = 0.0
        self.fault, self.points_lost, self.lost_s = "", 0, -float("inf")

    def recall(self, now_s: float) -> dict[str, Any]:
        """Restore the controller and the journal, and return the other parts of the state."""
        self._restore(self.store.history(now_s - KEPT_DAYS * DAY_S), now_s)
        state, parts = (
            self.store.get("controller") or {},
            {part: self.store.get(part) or {} for part in _PARTS},
        )
        self.absent = restore_controller(self._controller, state)
        if known := state.get("outages"):  # where format 1 has the last list sent
            parts["bulletin"] = {"sent": [each[:2] for each in known], "known": known, "sent_s": now_s}
        return parts

    @property
    def locked_out(self) -> list[str]:
        return locked_out(controller_state(self._controller, self.absent)["units"])

    def _restore(self, past: dict[str, Series], now_s: float) -> None:
        self._history_s = now_s
        for history in (self._controller.history, self._journal.history):
            history.restore(past, now_s)

    def after_clock_jump(self, now_s: float, background: Background) -> None:
        """A wrong clock may have pushed the history out of memory, and would make every point look old."""
        self._trusted_from_s = now_s + DAY_S

        def read() -> dict[str, Series]:
            try:
                return self.store.history(now_s - KEPT_DAYS * DAY_S)
            except sqlite3.Error:
                return {}

        background(read, lambda past: self._restore(past, now_s))

    def snapshot(self, parts: dict[str, Any], now_s: float, is_last: bool = False) -> Snapshot:
        is_due = is_last or abs(now_s - self._history_s) >= _HISTORY_EVERY_S
        past = self._controller.history.series(now_s) | self._journal.history.series(now_s) if is_due else {}
        state = controller_state(self._controller, self.absent)
        if self._is_shadow:  # they were given on the word that no device is commanded
            state["overrides"] = {}
        return Snapshot(now_s, {"controller": state, **parts}, past)

    def write(self, snapshot: Snapshot) -> bool:
        """This waits for the disk, so it runs beside the control loop."""
        try:
            changed = {key: value for key, value in snapshot.state.items() if self._written.get(key) != value}
            vital = _vital(snapshot.state)
            self.store.put(changed, is_vital=vital != self._vital)
            self._written, self._vital = self._written | changed, vital
            if snapshot.past:
                self.store.put_history(
                    snapshot.past, min(snapshot.now_s, self._history_s) - 2 * _HISTORY_EVERY_S
                )
                self._history_s = snapshot.now_s
            self.store.flush()
        except sqlite3.Error as error:
            if not self.fault:
                log.error("The store cannot be written (%s). Control goes on.", error)
            self.fault = str(error)
        else:
            self.fault = ""
        return not self.fault

    def prune(self, now_s: float) -> None:
        limits, is_trusted = self._keys.store, now_s >= self._trusted_from_s
        cutoffs_s = now_s - limits.keep_days * DAY_S, now_s - max(limits.keep_days, KEPT_DAYS + 1) * DAY_S
        try:
            lost = self.store.prune(
                cutoffs_s if is_trusted else None, 0.9e6 * limits.max_mb, self._keys.influxdb is not None
            )
        except sqlite3.Error as error:
            log.debug("The store cannot be pruned (%s).", error)  # `write` raises the alarm
            return
        if lost:
            self.points_lost, self.lost_s = self.points_lost + lost, now_s


def _vital(state: dict[str, Any]) -> dict[str, Any]:
    """Counts and remembered readings move all the time. Waiting for the disk for each would wear it out."""
    units = [each for group in state["controller"]["units"].values() for each in group]
    return state | {
        "controller": [(each.get("phase"), each.get("is_locked_out")) for each in units],
        "devices": {name: each | {"signals": None} for name, each in state["devices"].items()},
    }
