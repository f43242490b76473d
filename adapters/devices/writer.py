"""Bringing one device's settings to what is wanted: only on change, within budget, and read back."""

import math
from dataclasses import dataclass, replace
from typing import Any

from adapters.devices.expressions import MISSING, BadValue, evaluate, holds, render
from adapters.devices.profiles import Installation
from adapters.devices.signals import Signals, decoded
from adapters.mqtt.link import Publisher
from adapters.mqtt.meters import Meter
from config.profile import Command
from model.series import DAY_S, HOUR_S

_RETRY_S = 5
_UNREAD_S = 120
_STORED_TRIES = 3  # then hourly: a setting that will not take must not use up the flash
_SAFETY_BUDGETS = 3  # the writes that keep a site lit go on up to this many budgets
_PARKED_BUDGETS = 1.5  # those that keep a spent battery full must leave some for them
_RESTED_SHARE = 0.75  # of its budget, to which a spent battery's writes must fall before it is planned again


@dataclass(frozen=True)
class Order:
    """A setpoint's fields, or the order to go to the safe state."""

    variables: dict[str, Any]
    is_release: bool = False


@dataclass
class _Setting:
    command: Command
    meter: Meter
    n: Any
    topic: str
    sent: Any = MISSING
    sent_s: float = -math.inf
    seen: Any = MISSING  # the last read-back since that write
    tries: int = 0
    differs_since_s: float | None = None
    unread_since_s: float | None = None  # for a stored setting whose first value we have yet to hear


class Writer:
    """`memory` outlives a restart: each stored setting's value before we came, and its writes in the last
    day.
    """

    def __init__(self, installation: Installation, signals: Signals, memory: dict[str, Any]) -> None:
        self._installation, self._signals, self.memory = installation, signals, memory
        self._settings = [
            _Setting(command, meter, n, installation.topic(command.topic, n))
            for role, meter in installation.roles
            for command in role.commands
            for n in command.places
        ]
        self._originals: dict[str, Any] = memory.setdefault("originals", {})
        self._writes_s: dict[str, list[float]] = memory.setdefault("writes_s", {})
        self._given_up: dict[str, Any] = memory.setdefault("given_up", {})  # ours, when we put theirs back
        self._given_up_earlier = set(self._given_up)
        self._awaiting_s = -math.inf
        self._battery = installation.meters.get("battery")
        self.refusal = ""
        self.faults: dict[str, str] = {}
        self.is_settled = True  # nothing is left to write, or to be confirmed

    @property
    def spent_battery(self) -> str | None:
        """It is to be kept full, and may have the writes for that."""
        return self._battery[0] if self._battery and self.memory.get("is_spent") else None

    def take_reply(self, payload: bytes) -> None:
        replies, value = self._installation.profile.replies, decoded(payload)
        assert replies
        self._awaiting_s = -math.inf
        is_refused = holds(replies.refused, self._installation.settings | {"value": value})
        self.refusal = f" It answered: {value!s:.100}" * is_refused

    def write(self, orders: dict[Meter, Order], link: Publisher, now_s: float) -> None:
        self.faults, due = {}, []
        if warnings := self._signals.warnings():
            self.faults["profile"] = " ".join(warnings)
        for setting in self._settings:
            if (order := orders.get(setting.meter)) is None:
                continue
            if self._is_parked(setting) and "slots" not in order.variables:
                order = replace(order, is_release=True)
            self._forget_what_was_put_back(setting)
            if self._lacks_original(setting, now_s):
                continue  # what cannot be put back is not touched
            try:
                wanted = self._wanted(setting, order)
                if wanted is not MISSING and self._is_due(setting, wanted, order, now_s):
                    due.append((setting, wanted, order))
            except BadValue as fault:
                self.faults["profile"] = f"its profile gives no value for {setting.topic} ({fault})."
        # Stored settings make sense only together, so none is written unless all can be.
        if spent := [setting for setting, _, order in due if self._is_spent(setting, order, now_s)]:
            self.faults["budget"] = (
                f"today's writes to {spent[0].topic} are used up, so its settings stay as they are."
            )
            due = [each for each in due if not each[0].command.writes_per_day]
        self._watch_battery(spent, now_s)
        for setting, wanted, _ in due:
            replies = self._installation.profile.replies
            if not (replies and 0 <= now_s - self._awaiting_s < replies.wait_seconds):
                self._send(setting, wanted, link, now_s)
        self.is_settled = not due and all(each.differs_since_s is None for each in self._settings)

    def _is_parked(self, setting: _Setting) -> bool:
        return setting.meter[0] == self.spent_battery

    def _watch_battery(self, refused: list[_Setting], now_s: float) -> None:
        """Left as it stands, a battery might stay empty for the next blackout."""
        own = [each for each in self._settings if each.meter == self._battery]
        if not self.spent_battery and any(each.meter == self._battery for each in refused):
            self.memory["is_spent"] = True
            del self.faults["budget"]  # its settings are about to change after all
        elif self.spent_battery and all(self._used_share(each, now_s) <= _RESTED_SHARE for each in own):
            del self.memory["is_spent"]
        if self.spent_battery:
            self.faults.setdefault("budget", "today's writes are used up, so its battery is kept for backup.")

    def _actual(self, setting: _Setting) -> Any:
        return self._signals.current.get((setting.command.read_back or "", setting.n), MISSING)

    def _original(self, setting: _Setting) -> Any:
        return self._originals.get(setting.topic, self._actual(setting))

    def _forget_what_was_put_back(self, setting: _Setting) -> None:
        """At an earlier exit. Unless that write was lost, whatever the device holds now is the owner's."""
        if setting.topic in self._given_up_earlier and (actual := self._actual(setting)) is not MISSING:
            self._given_up_earlier.remove(setting.topic)
            if not _agree(setting.command, actual, self._given_up.pop(setting.topic)):
                self._originals.pop(setting.topic, None)

    def _lacks_original(self, setting: _Setting, now_s: float) -> bool:
        command = setting.command
        is_lacking = bool(command.writes_per_day and command.safe) and self._original(setting) is MISSING
        is_overdue = is_lacking and self._signals.is_alive
        setting.unread_since_s = min(now_s, setting.unread_since_s or now_s) if is_overdue else None
        if setting.unread_since_s and now_s - setting.unread_since_s >= _UNREAD_S:
            self.faults["read-back"] = (
                f"{setting.topic} is not written until it says what it holds. Restart it or its bridge."
            )
        return is_lacking

    def _wanted(self, setting: _Setting, order: Order) -> Any:
        command = setting.command
        variables = self._signals.variables | order.variables | {"n": setting.n}
        if (original := self._original(setting)) is not MISSING:
            variables["original"] = original
        if order.is_release:
            wanted = evaluate(command.safe, variables) if command.safe else MISSING
        else:
            is_wanted = command.when is None or holds(command.when, variables)
            wanted = evaluate(command.value, variables) if is_wanted else MISSING
        if wanted is MISSING:
            setting.sent, setting.differs_since_s = MISSING, None
        return wanted

    def _is_due(self, setting: _Setting, wanted: Any, order: Order, now_s: float) -> bool:
        command, actual, since_s = setting.command, self._actual(setting), abs(now_s - setting.sent_s)
        settle_s, is_new = (
            self._installation.profile.settle_seconds,
            not _agree(command, wanted, setting.sent),
        )
        is_repeated = bool(
            command.repeat_seconds and since_s >= command.repeat_seconds and not order.is_release
        )
        if command.read_back is None:
            return is_new or is_repeated
        if _agree(command, wanted, actual):
            setting.seen, setting.differs_since_s = actual, None
            if since_s >= HOUR_S:  # a bridge's echo can stand for minutes
                setting.tries = 0
            is_put_back = order.is_release and _agree(command, actual, self._originals.get(setting.topic))
            if is_put_back and since_s >= settle_s:
                del self._originals[setting.topic]  # the owner may change it from here on
            # A write that is still on its way must be taken back.
            return is_repeated or (is_new and setting.sent is not MISSING and since_s < settle_s)
        if is_new and _agree(command, setting.sent, actual):
            setting.differs_since_s = None  # it is only one step behind
        setting.differs_since_s = min(now_s, setting.differs_since_s or now_s)
        if self._signals.is_alive and (setting.tries > 1 or now_s - setting.differs_since_s >= settle_s):
            holds = "nothing is read back" if actual is MISSING else f"it holds {actual!s:.40}"
            if setting.sent is not MISSING and not is_new:
                self.faults["read-back"] = (
                    f"{wanted} was written to {setting.topic}, but {holds}.{self.refusal}"
                )
        if is_new:
            setting.tries = 0
            return True
        if command.writes_per_day:
            return since_s >= (settle_s if setting.tries < _STORED_TRIES else HOUR_S)
        return since_s >= _RETRY_S or _agree(command, wanted, setting.seen)  # it has just fallen back

    def _is_spent(self, setting: _Setting, order: Order, now_s: float) -> bool:
        budgets = _PARKED_BUDGETS if self._is_parked(setting) else 1
        is_safety = order.is_release or not order.variables["grid_up"]
        return self._used_share(setting, now_s) >= (_SAFETY_BUDGETS if is_safety else budgets)

    def _used_share(self, setting: _Setting, now_s: float) -> float:
        if (budget := setting.command.writes_per_day) is None:
            return 0.0
        recent_s = [each for each in self._writes_s.get(setting.topic, []) if abs(now_s - each) < DAY_S]
        self._writes_s[setting.topic] = recent_s
        return len(recent_s) / budget

    def _send(self, setting: _Setting, wanted: Any, link: Publisher, now_s: float) -> None:
        command, actual = setting.command, self._actual(setting)
        try:
            payload = render(command.payload, self._installation.settings | {"value": wanted, "n": setting.n})
        except BadValue as fault:
            self.faults["profile"] = f"its profile gives no payload for {setting.topic} ({fault})."
            return
        # At QoS 0 nothing is sent again after a reconnection, when it may be stale. The read-back shows a
        # loss.
        if not link.send(setting.topic, payload, qos=0):
            return
        if command.read_back and not _agree(command, wanted, actual):
            self._signals.overtaken.add(command.read_back)
        setting.sent, setting.sent_s, setting.seen, self._awaiting_s = wanted, now_s, MISSING, now_s
        if command.writes_per_day:
            setting.tries += 1
            self._writes_s.setdefault(setting.topic, []).append(now_s)
            if command.safe:
                self._given_up_earlier.discard(setting.topic)
                if not _agree(command, wanted, self._originals.setdefault(setting.topic, actual)):
                    self._given_up.pop(setting.topic, None)
                elif actual is not MISSING:
                    self._given_up[setting.topic] = actual


def _agree(command: Command, one: Any, other: Any) -> bool:
    if isinstance(one, int | float) and isinstance(other, int | float):
        return abs(one - other) <= command.dead_band
    return one is not MISSING and bool(one == other)
