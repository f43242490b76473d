"""Everything that goes to the broker, and its copy in the store."""

import logging
from typing import Any

from adapters.mqtt.link import Link
from adapters.mqtt.setpoints import Payload, plan_payload
from adapters.mqtt.topics import Topics
from adapters.store import Store
from controller.cover import Cover
from controller.plan import Plan
from model.microgrid import Microgrid

log = logging.getLogger(__name__)
_SITE = "site"  # the asset of points that are about no one device


class Outbox:
    """In `shadow`, setpoints are recorded but never sent."""

    def __init__(self, microgrid: Microgrid, link: Link, store: Store, shadow: bool) -> None:
        self._topics, self._link, self._store, self._shadow = Topics(microgrid.name), link, store, shadow
        self._retained: dict[str, Any] = {}
        self._published: dict[str, tuple[int, Any]] = {}
        self._last_event_s = 0.0
        self.setpoints_sent = 0

    def setpoint(self, name: str, payload: Payload, now_s: float) -> bool:
        if not (self._shadow or self._link.publish(self._topics.of("setpoint", name), payload)):
            return False
        self.setpoints_sent += not self._shadow
        self._store.add(now_s, "setpoint", name, payload | ({"shadow": True} if self._shadow else {}))
        return True

    def plan(self, plan: Plan, cover: Cover, cause: str, now_s: float) -> None:
        payload = self._retained["plan"] = plan_payload(plan, cover)
        lasts = f"{'more than' if cover.outlasts_plan else 'about'} {cover.hours:.1f} hours"
        self.event(
            "replan",
            f"Replanned ({cause}). With no grid, the site would last {lasts}.",
            now_s,
            cover_hours=cover.hours,
        )
        if short := cover.shortfall:
            when = f"{plan.dispatch.microgrid.calendar.moment(short.start_s):%a %H:%M}"
            text = (
                f"Shortfall ahead: about {short.kwh:,.1f} kWh of critical load cannot be served, from {when}."
            )
            self.event("shortfall", text, now_s, kwh=short.kwh)
        for start_s, step in zip(plan.dispatch.conditions.edges_s.tolist(), payload["steps"], strict=False):
            self._store.add(
                start_s, "plan", _SITE, {name: value for name, value in step.items() if name != "time"}
            )

    def health(self, payload: Payload) -> None:
        self._retained["health"] = payload

    def publish_retained(self) -> None:
        """Send what has changed, and all of it after a reconnection: the broker may have lost it."""
        for level, payload in self._retained.items():
            current = self._link.connections, payload
            if self._published.get(level) != current and self._link.publish(
                self._topics.of(level), payload, True
            ):
                self._published[level] = current

    def event(self, kind: str, text: str, now_s: float, **figures: float) -> None:
        log.log(logging.WARNING if kind == "shortfall" else logging.INFO, "%s", text)
        # InfluxDB would merge two events of the same instant.
        is_same_instant = 0 <= self._last_event_s - now_s < 1e-3
        self._last_event_s = self._last_event_s + 2e-6 if is_same_instant else now_s
        self._store.add(self._last_event_s, "event", _SITE, {"kind": kind, "text": text, **figures})
