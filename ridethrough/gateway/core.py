"""The gateway's cycle: read, decide, write.

It has no thread or socket of its own, so any clock can drive it.
"""

import logging
from collections.abc import Callable
from typing import Any

from adapters.alarms import Alarm, AlarmBoard, Trouble, Webhook
from adapters.devices.translator import Translator, slot_counts
from adapters.feeds.bulletin import Bulletin
from adapters.feeds.feed import Feed
from adapters.mqtt.home_assistant import Discovery
from adapters.mqtt.inbox import Inbox
from adapters.mqtt.link import Message, Publisher
from adapters.mqtt.meters import Meters
from adapters.mqtt.outbox import Outbox
from adapters.mqtt.readings import BadMessage
from adapters.mqtt.sender import Sender
from adapters.mqtt.setpoints import Payload, setpoint_payloads
from adapters.storage.store import Store
from controller.live.controller import LiveController, grid_kw
from controller.live.journal import Journal
from controller.live.picture import Painter, Picture
from model.series import HOUR_S
from ridethrough.gateway.desk import Desk
from ridethrough.gateway.extension import Extension
from ridethrough.gateway.keeper import Keeper
from ridethrough.gateway.planning import Background, Replanner
from ridethrough.gateway.setup import Setup
from ridethrough.gateway.troubles import troubles_of

log = logging.getLogger(__name__)
_VALID_S = 60  # how long a setpoint holds
_LEAST_HOLD_S = 10  # a setpoint is one that the battery could keep up for this long
# At the start, how long to wait for the meters that have not spoken yet. Some report every 10 s.
_GATHER_S, _GATHER_WITH_NO_GRID_S = 12, 5


class Core:
    """Calls must not overlap, except the work that is handed to `background`."""

    def __init__(
        self, setup: Setup, store: Store, link: Publisher, background: Background, now_s: float, tick_s: float
    ) -> None:
        self.setup, self.link, self.background, self.tick_s = setup, link, background, tick_s
        self.microgrid = microgrid = setup.microgrid
        self.controller = LiveController(
            microgrid, setup.first_guess, tick_s, slot_counts(setup.installations)
        )
        for bank in self.controller.banks.values():
            bank.is_obeyed = not setup.shadow
        self.journal, self.outbox = Journal(microgrid), Outbox(microgrid, link, store, setup.shadow)
        self.keeper = Keeper(store, setup, self.controller, self.journal)
        kept, stages = self.keeper.recall(now_s), setup.keys.feeds.stages
        feeds = [Feed(source, store) for source in setup.sources]
        self.bulletin = Bulletin(
            microgrid,
            setup.first_guess.outages,
            feeds,
            setup.timetable,
            stages.stage if stages else None,
            kept["bulletin"],
        )
        self.meters = Meters(microgrid, setup.max_age_s)
        self.translator = Translator(setup.installations, self.meters, kept["devices"])
        self.inbox = Inbox(microgrid, self.meters, self.translator, self.bulletin, store.add)
        self.painter = Painter(
            microgrid, self.controller.banks, setup.max_age_s, setup.first_guess.load_kw.mean
        )
        self.sender = Sender(microgrid, max(_VALID_S, 2 * tick_s), self.outbox.setpoint)
        self.replanner = Replanner(self.controller, self.outbox, background)
        self.alarms = AlarmBoard(kept["alarms"], self._tell_alarm)
        self.webhook = Webhook(setup.webhook_url, microgrid.name) if setup.webhook_url else None
        self.desk = Desk(
            self.controller, self.keeper.absent, self.bulletin, self.alarms, self.outbox, setup.shadow
        )
        self.extension: Extension | None = None
        self.outside_troubles: Callable[[], list[Trouble]] = list
        self.now_s = now_s
        self.picture: Picture | None = None
        self.fresh: dict[str, Any] = {}
        self.stale: list[str] = []
        self._site: dict[str, Any] = {}
        self._entries: dict[str, float] = {}
        self._first_seen_s: float | None = None
        self.outbox.retain_text(self.outbox.topics.of("status"), "online")
        is_discoverable = setup.keys.mqtt and setup.keys.mqtt.home_assistant
        self._discovery = Discovery(microgrid, self.outbox) if is_discoverable else None

    @property
    def subscriptions(self) -> list[str]:
        return [
            *map(self.outbox.topics.of, ("command", "status")),
            *(self._discovery.subscriptions if self._discovery else ()),
            *self.inbox.subscriptions,
            *(self.extension.subscriptions if self.extension else ()),
        ]

    def receive(self, message: Message, now_s: float) -> bool:
        """True for news that the fast loop should not sleep through."""
        try:
            if self.extension and (is_news := self.extension.receive(message, now_s)) is not None:
                return is_news
            if message.topic == self.outbox.topics.of("command"):
                return self.desk.receive(message, self.picture, now_s)
        except BadMessage as fault:
            self.inbox.reject(message.topic, fault)
            return False
        if self._discovery:
            self._discovery.receive(message)
        if (message.topic, message.payload) == (self.outbox.topics.of("status"), b"offline"):
            self.outbox.forget_published(message.topic)  # another service's will
        return self.inbox.receive(message, now_s)

    def cycle(self, now_s: float, asker: Publisher) -> None:
        """A plan that cannot be followed gives way to the rule.

        `asker` may speak even where `link` is mute.
        """
        self.translator.poll(asker, now_s)
        try:
            self._control(now_s)
        except Exception:
            if self.controller.plan is None:
                raise
            log.exception("The plan could not be followed, and is dropped.")
            self.controller.plan = None
            self._control(now_s)
        self.now_s = now_s
        extra = self.extension.troubles(now_s) if self.extension else []
        self.alarms.update([*troubles_of(self), *self.outside_troubles(), *extra], now_s)
        self.outbox.retain(
            "alarms", [self.alarm_payload(key, alarm) for key, alarm in self.alarms.active.items()]
        )
        self.outbox.retain(
            "health",
            {
                "stale": self.stale,
                "bad_messages": self.inbox.bad_messages,
                "last_fault": self.inbox.last_fault,
            },
        )
        self.outbox.publish_retained()

    def shift(self, jump_s: float) -> None:
        """The wall clock has been set. No time has passed, so no timer may run out or start again."""
        for part in (self.controller, self.meters, self.translator, self.sender, self.painter.darkness):
            part.shift(jump_s)
        self.now_s, self._entries = self.now_s + jump_s, {}
        self.keeper.after_clock_jump(self.now_s, self.background)
        self.outbox.event("clock", f"The clock was set by {jump_s:+,.0f} s.", self.now_s)

    def release(self, now_s: float) -> bool:
        """Send the devices to their safe states. Call it until it is true: some take one write at a time."""
        self.inbox.read_devices(now_s)
        if not self.setup.shadow:
            self.translator.write(self.sender.orders(self._site, None), self.link, now_s)
        return self.setup.shadow or self.translator.is_settled

    def close(self, now_s: float) -> None:
        if self.extension:
            self.extension.close(now_s)
        self.sender.release_batteries(self.sender.sent, now_s, "the controller has stopped")

    def kept(self) -> dict[str, Any]:
        """What the store is to keep besides the controller."""
        return {
            "bulletin": dict(self.bulletin.state),
            "alarms": self.alarms.state(),
            "devices": self.translator.remembered(),
        }

    def _control(self, now_s: float) -> None:
        self.inbox.read_devices(now_s)
        self.fresh, stale = self.meters.fresh(now_s), self.meters.stale(now_s)
        if self._first_seen_s is None and self.fresh:
            self._first_seen_s = now_s
        if self.picture is None and self._is_gathering(stale, now_s):
            self.stale = stale
            return
        self._record(now_s)
        self._take_news(now_s)
        picture = self._look(now_s)
        self._note_changes(picture, stale)
        self.picture, self.stale = picture, stale
        self._command(picture)
        self._entries = (
            self.journal.entries(picture, self.fresh, self.controller.plan) if picture.is_whole else {}
        )
        if picture.measured:
            self.replanner.replan_if_due(picture.state)

    def _is_gathering(self, stale: list[str], now_s: float) -> bool:
        if self._first_seen_s is None:
            return True
        is_down = not (self.fresh["grid"].available if "grid" in self.fresh else self.microgrid.has_grid)
        wait_s = _GATHER_WITH_NO_GRID_S if is_down else _GATHER_S
        return bool(stale) and abs(now_s - self._first_seen_s) < wait_s

    def _record(self, now_s: float) -> None:
        if self.picture and 0 < now_s - self.now_s <= max(self.setup.max_age_s, 2 * self.tick_s):
            if self.picture.measured:
                self.controller.record(self.now_s, now_s, self.picture.measured)
            self.journal.history.record(self.now_s, now_s, self._entries)
        self.now_s = now_s

    def _take_news(self, now_s: float) -> None:
        self.controller.announce(self.bulletin.outages(now_s))
        if microgrid := self.bulletin.retuned():
            self.controller.retune(microgrid, "new prices or forecasts")
        self.controller.unknown_reserve_hours = (
            self.setup.keys.feeds.unknown_reserve_hours * self.bulletin.is_unknown(now_s)
        )
        self.desk.expire_overrides(now_s)

    def _look(self, now_s: float) -> Picture:
        is_due = any(each.start_s <= now_s < each.end_s for each in self.controller.outages)
        grid_up, is_known = self.painter.grid(self.fresh, is_due)
        for name, bank in self.controller.banks.items():
            bank.is_grid_known = is_known
            bank.sense(self.meters.genset_report(name, now_s), now_s, grid_up)
        sent = {} if self.setup.shadow else self.sender.sent
        picture = self.painter.picture(now_s, self.fresh, grid_up, sent)
        for bank in self.controller.banks.values():
            bank.is_sole_supply = self.painter.darkness.doubts_batteries
        return picture

    def _command(self, picture: Picture) -> None:
        state, hours = picture.state, max(self.tick_s, _LEAST_HOLD_S) / HOUR_S
        out_of_writes = set() if self.setup.shadow else self.translator.out_of_writes
        self.controller.park_slots(state, out_of_writes, self.replanner.has_failed)
        if self.extension:
            setpoints = self.extension.decide(picture, hours, self.controller.decide)
        else:
            setpoints = self.controller.decide(state, picture.present, hours)
        self.sender.offer(setpoint_payloads(self.controller, picture, setpoints), state.time_s)
        if picture.is_dark:  # in case an order of ours is what holds them back
            self.sender.release_batteries(self.meters.expected, state.time_s, "the site is dark")
        self._site = {
            "grid_up": state.grid_up,
            "grid_kw": grid_kw(self.microgrid, state.time_s, picture.present, setpoints),
        }
        if not self.setup.shadow:
            self.translator.write(self.sender.orders(self._site, state.time_s), self.link, state.time_s)

    def _note_changes(self, picture: Picture, stale: list[str]) -> None:
        now_s, before = picture.state.time_s, self.picture
        if stale != (self.stale if before else []):
            self.outbox.event(
                "meters",
                f"No fresh reading from: {', '.join(stale)}." if stale else "All meters report.",
                now_s,
            )
        if before and picture.measured and picture.state.grid_up != before.state.grid_up:
            self.outbox.event(
                "grid", "The grid is back." if picture.state.grid_up else "The grid has failed.", now_s
            )

    def alarm_payload(self, key: str, alarm: Alarm) -> Payload:
        since = self.microgrid.calendar.iso(alarm.since_s)
        return {
            "id": key,
            "kind": alarm.kind,
            "subject": alarm.subject,
            "text": alarm.text,
            "since": since,
            "acknowledged": alarm.is_acknowledged,
            "clearing": self.alarms.is_clearing(key),
        }

    def _tell_alarm(self, state: str, key: str, alarm: Alarm) -> None:
        notice = {"state": state, **self.alarm_payload(key, alarm)}
        self.outbox.event("alarm", f"{'Cleared: ' * (state == 'cleared')}{alarm.text}", self.now_s, alarm=key)
        self.outbox.publish("alarm", notice)
        if self.webhook:
            self.webhook.queue(notice)
