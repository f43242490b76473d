"""What one device has said, and how much of that still holds."""

import json
import math
from collections import defaultdict
from itertools import product
from typing import Any

from adapters.devices.expressions import MISSING, BadValue, evaluate, holds, names_in
from adapters.devices.profiles import Installation
from adapters.mqtt.link import Message, Publisher
from adapters.mqtt.readings import BadMessage

_MOST_BYTES = 65_536
_CALL_S = 5  # how often a silent device is asked to speak


def decoded(payload: bytes) -> Any:
    """JSON if it is, else text. An empty payload takes the last value back."""
    if len(payload) > _MOST_BYTES:
        raise BadMessage(f"larger than {_MOST_BYTES} bytes")
    try:
        return json.loads(payload) if payload else None
    except (ValueError, RecursionError):
        return payload.decode(errors="replace").strip()


class Signals:
    """`memory` outlives a restart: the time and value of each signal that is `remembered`."""

    def __init__(self, installation: Installation, max_age_s: float, memory: dict[str, Any]) -> None:
        self._installation, self._max_age_s, self._memory = installation, max_age_s, memory
        profile = installation.profile
        sources = [profile.alive or "0"]
        for role, _ in installation.roles:
            sources += [*role.reading.values(), *(each.when for each in role.warnings)]
            sources += [
                text
                for each in role.commands
                for text in (each.when, each.value, each.safe, each.read_back)
                if text
            ]
        used = {name for source in sources for name in names_in(source)}
        self.needed = {name: signal for name, signal in profile.signals.items() if name in used}
        self.by_topic: dict[str, list[tuple[str, Any]]] = defaultdict(list)
        for name, signal in self.needed.items():
            for topic, n in product([signal.topic, *signal.also], signal.places):
                self.by_topic[installation.topic(topic, n)].append((name, n))
        self._latest: dict[tuple[str, Any], tuple[float, Any]] = {}
        self._recalled: dict[tuple[str, Any], tuple[float, Any]] = {
            (name, None): (time_s, value)
            for name, (time_s, value) in memory.get("signals", {}).items()
            if name in self.needed and self.needed[name].remembered
        }
        self._questions = [installation.question(poll) for poll in profile.polls]
        self._polled: dict[int, tuple[int, float]] = {}
        self.heard_s = -math.inf
        self.current: dict[tuple[str, Any], Any] = {}
        self.variables: dict[str, Any] = dict(installation.settings)
        self.overtaken: set[str] = set()  # not heard since we wrote them another value
        self.is_alive = False

    def receive(self, message: Message, now_s: float) -> None:
        content = decoded(message.payload)
        for name, n in self.by_topic[message.topic]:
            signal = self.needed[name]
            if message.is_retained and not signal.on_change:
                continue  # it could be of any age
            try:
                value = (
                    content
                    if content is None
                    else evaluate(signal.value, self._installation.settings | {"value": content})
                )
            except BadValue as fault:
                raise BadMessage(f"{name}: {fault}") from fault
            if isinstance(value, float) and not math.isfinite(value):  # no write could ever agree with it
                raise BadMessage(f"{name}: not a number that a device could mean")
            if value is not MISSING:
                self._take(name, n, value, now_s)
        if not message.is_retained:
            self.heard_s = now_s

    def _take(self, name: str, n: Any, value: Any, now_s: float) -> None:
        kept = self._memory.setdefault("signals", {}) if self.needed[name].remembered else {}
        self._recalled.pop((name, n), None)
        self.overtaken.discard(name)
        if value is None:
            self._latest.pop((name, n), None)
            kept.pop(name, None)
        else:
            self._latest[name, n], kept[name] = (now_s, value), [now_s, value]

    def refresh(self, now_s: float) -> None:
        """Work out what holds at this moment."""
        settings, alive = self._installation.settings, self._installation.profile.alive
        heard = self._recalled | self._latest
        current = {
            key: value for key, (time_s, value) in heard.items() if self._is_fresh(key, now_s - time_s)
        }
        # A list with a phase gone stale would add up to too little.
        stale = {name for name, _ in heard.keys() - current.keys()}
        variables = dict(settings)
        for name, signal in self.needed.items():
            values = [current[name, n] for n in signal.places if (name, n) in current]
            if values and name not in stale:
                variables[name] = values if signal.each else values[0]
        self.is_alive = bool(current.keys() - self._recalled.keys()) and holds(alive or "true", variables)
        self.current, self.variables = (current, variables) if self.is_alive else ({}, dict(settings))

    def _is_fresh(self, key: tuple[str, Any], age_s: float) -> bool:
        signal = self.needed[key[0]]
        return signal.on_change or abs(age_s) <= (signal.max_age_seconds or self._max_age_s)

    def warnings(self) -> list[str]:
        """What is amiss in how the device is set up."""
        roles = self._installation.roles
        return [each.text for role, _ in roles for each in role.warnings if holds(each.when, self.variables)]

    @property
    def was_heard(self) -> bool:
        return bool(self._latest)

    def unheard(self) -> dict[str, str]:
        """The signals that have no value, each with one of its topics."""
        heard = {name for name, _ in self._latest}
        return {
            name: self._installation.topic(signal.topic, signal.places[0])
            for name, signal in self.needed.items()
            if name not in heard
        }

    def poll(self, link: Publisher, now_s: float, is_eager: bool) -> None:
        """Also on each new connection, since anything may have changed while we were away."""
        for at, poll in enumerate(self._installation.profile.polls):
            connection, polled_s = self._polled.get(at, (0, -math.inf))
            every_s = (
                poll.every_seconds if self.is_alive and not is_eager else min(_CALL_S, poll.every_seconds)
            )
            is_due = connection != link.connection or abs(now_s - polled_s) >= every_s
            if is_due and link.connection and link.send(*self._questions[at], qos=0):
                self._polled[at] = link.connection, now_s

    def shift(self, jump_s: float) -> None:
        self._latest = {key: (time_s + jump_s, value) for key, (time_s, value) in self._latest.items()}
        self.heard_s += jump_s
        self._recalled = {}  # the clock was wrong, so they may be of any age
        self._memory.pop("signals", None)
