"""Carrying out an operator's actions, and recording each."""

from collections.abc import Callable, Iterable
from typing import Any

from adapters import actions
from adapters.actions import ACTIONS, Action, Refused
from adapters.alarms import AlarmBoard
from adapters.feeds.bulletin import Bulletin
from adapters.mqtt.link import Message
from adapters.mqtt.outbox import Outbox
from adapters.mqtt.readings import BadMessage, parse, spans_s
from adapters.storage.memory import Units
from config.errors import nearest_hint
from controller.live.controller import LiveController, Override
from controller.live.picture import Picture
from model.series import DAY_S

_LONGEST_OUTAGE_DAYS = 60


class Desk:
    def __init__(
        self,
        controller: LiveController,
        absent: Units,
        bulletin: Bulletin,
        alarms: AlarmBoard,
        outbox: Outbox,
        shadow: bool,
    ) -> None:
        self._controller, self._bulletin, self._alarms, self._outbox = controller, bulletin, alarms, outbox
        self._microgrid, self._absent, self._shadow = controller.microgrid, absent, shadow
        self.confirm_purchase: Callable[[int], str] | None = None
        self.answers: list[dict[str, Any]] = []  # held back until what they report is on disk

    def receive(self, message: Message, picture: Picture | None, now_s: float) -> bool:
        if message.is_retained:
            raise BadMessage("a retained command would be carried out again at every start")
        action = parse(ACTIONS, message.payload)
        try:
            answer = {"ok": True, "text": self.act(action, picture, now_s, "MQTT")}
        except Refused as refusal:
            answer = {"ok": False, "text": str(refusal)}
        self.answers = [*self.answers[-99:], {"id": action.id, **answer, "shadow": self._shadow}]
        return True

    def act(self, action: Action, picture: Picture | None, now_s: float, source: str) -> str:
        match action:
            case actions.AddOutage() | actions.CancelOutage():
                done = self._outage(action, now_s)
            case actions.SetOverride():
                done = self._override(action, picture, now_s)
            case actions.EndOverride():
                self._controller.overrides.pop(_known(action.asset, self._microgrid.groups, "group"), None)
                done = f"{action.asset} follows the plan again."
            case actions.LockOut():
                done = self._lock_out(action, now_s)
            case actions.Acknowledge():
                done = self._acknowledge(action, now_s)
            case actions.ConfirmPurchase():
                if self.confirm_purchase is None:
                    raise Refused("The gateway runs with no plan. Start it with --plan.")
                done = self.confirm_purchase(action.year)
        self._outbox.event("action", f"{done} (By {source}.)", now_s, action=action.action, source=source)
        return done + " In shadow mode no device is commanded." * self._shadow

    def expire_overrides(self, now_s: float) -> None:
        """One that lies further ahead than any can was set by a wrong clock."""
        for name, override in list(self._controller.overrides.items()):
            if not now_s < override.until_s <= now_s + DAY_S + 60:
                del self._controller.overrides[name]
                self._outbox.event("override", f"The override of {name} has expired.", now_s)

    def _outage(self, action: actions.AddOutage | actions.CancelOutage, now_s: float) -> str:
        if not self._microgrid.has_grid:
            raise Refused("This site has no grid, so it has no outages.")
        try:
            (span,) = spans_s([action], self._microgrid.calendar.zone)
        except BadMessage:
            raise Refused(
                "An outage must end after it starts. Past midnight, give the next day's date."
            ) from None
        words = f"from {self._moment(span[0])} to {self._moment(span[1])}"
        if isinstance(action, actions.CancelOutage):
            if not self._bulletin.cancel(span, now_s):
                raise Refused(f"No outage is listed {words}.")
            return f"Cancelled the outage {words}."
        if not now_s < span[1] < now_s + _LONGEST_OUTAGE_DAYS * DAY_S:
            raise Refused(
                f"That outage does not end within the next {_LONGEST_OUTAGE_DAYS} days. Check its dates."
            )
        self._bulletin.add(span, now_s)
        return f"Added an outage {words}."

    def _override(self, action: actions.SetOverride, picture: Picture | None, now_s: float) -> str:
        name, until_s = action.asset, now_s + action.minutes * 60
        if action.mode == "run":
            bank = self._controller.banks[_known(name, self._controller.banks, "genset")]
            if not action.confirm:
                raise Refused("This starts a machine. Check that nobody is working on it, and confirm.")
            if action.units > bank.usable:
                raise Refused(
                    f"{bank.usable} of {name}'s units can be started. Check lock-outs, Auto and faults."
                )
            amount, what = float(action.units), f"runs {action.units} unit{'s' * (action.units > 1)}"
        else:
            battery = self._microgrid.batteries[_known(name, self._microgrid.batteries, "battery")]
            if picture is None or name not in picture.state.stored_kwh:
                raise Refused(f"{name} is not reporting its charge, so it cannot be commanded.")
            is_held = action.mode == "hold"
            amount = min(battery.max_kwh, picture.state.stored_kwh[name]) if is_held else battery.max_kwh
            what = "holds its charge" if is_held else "charges"
        self._controller.overrides[name] = Override(action.mode, until_s, amount)
        return f"{name} {what} until {self._moment(until_s)}."

    def _release_absent(self, action: actions.LockOut) -> bool:
        """Units that have left the fleet are released only by their number, or where none is left."""
        bank = self._controller.banks.get(action.asset)
        in_service = len(bank.machines) if bank else 0
        units = [
            each
            for number, each in enumerate(self._absent.get(action.asset, []), in_service + 1)
            if action.unit == number or not (action.unit or in_service)
        ]
        for each in units:
            each["is_locked_out"] = False
        return bool(units)

    def _lock_out(self, action: actions.LockOut, now_s: float) -> str:
        if action.action == "release" and self._release_absent(action):
            return f"Released what has left the fleet of {action.asset}."
        bank = self._controller.banks[_known(action.asset, self._controller.banks, "genset")]
        if (action.unit or 1) > len(bank.machines):
            raise Refused(f"{action.asset} has {len(bank.machines)} units. Number them from 1.")
        for number in [action.unit] if action.unit else range(1, len(bank.machines) + 1):
            bank.lock_out(number, action.action == "lock_out", now_s)
        which = (
            f"{action.asset} unit {action.unit}" if action.unit and len(bank.machines) > 1 else action.asset
        )
        if action.action == "release":
            return f"Released {which}. It may start at any moment."
        self._controller.overrides.pop(action.asset, None)  # or a release would start it by itself
        if self._shadow:
            return f"Noted a lock-out of {which}. It cannot come into force until the gateway runs live."
        return f"Ordered a lock-out of {which}. Wait until it shows as in force, then isolate the machine."

    def _acknowledge(self, action: actions.Acknowledge, now_s: float) -> str:
        alarm = self._alarms.active[_known(action.alarm, self._alarms.active, "alarm")]
        alarm.is_acknowledged = True
        if alarm.kind == "failed start":
            name, _, number = alarm.subject.rpartition("/")
            for machine in (
                self._controller.banks[name].machines[int(number) - 1 :][:1]
                if name in self._controller.banks
                else ()
            ):
                machine.forgive(now_s)
            self._alarms.rearm(action.alarm)
            return f"Acknowledged: {alarm.text} It will be tried again when it is needed."
        return f"Acknowledged: {alarm.text}"

    def _moment(self, time_s: float) -> str:
        return f"{self._microgrid.calendar.moment(time_s):%a %d %b %H:%M}"


def _known(name: str, choices: Iterable[str], kind: str) -> str:
    if name not in choices:
        raise Refused(
            f"There is no {kind} '{name}'. {nearest_hint(name, choices) if choices else ''}".strip()
        )
    return name
