"""Between a site's devices and the gateway's own readings and setpoints."""

import copy
from collections import defaultdict
from typing import Any

from adapters.devices.expressions import MISSING, BadValue, evaluate, names_in
from adapters.devices.profiles import Installation
from adapters.devices.signals import Signals
from adapters.devices.writer import Order, Writer
from adapters.mqtt.link import Message, Publisher
from adapters.mqtt.meters import Meter, Meters, Timed
from adapters.mqtt.readings import BadMessage
from model.merit import GRID


def slot_counts(installations: list[Installation]) -> dict[str, int]:
    return {meter[0]: role.slots for each in installations for role, meter in each.roles if role.slots}


class Translator:
    def __init__(self, installations: list[Installation], meters: Meters, memory: dict[str, Any]) -> None:
        self.installations, self._meters, self._memory = installations, meters, memory
        self.signals = {
            each.name: Signals(each, meters.max_age_s, memory.setdefault(each.name, {}))
            for each in installations
        }
        self.writers = {
            each.name: Writer(each, self.signals[each.name], memory[each.name]) for each in installations
        }
        self._listeners: dict[str, list[Installation]] = defaultdict(list)
        self._repliers: dict[str, list[Writer]] = defaultdict(list)
        for each in installations:
            for topic in self.signals[each.name].by_topic:
                self._listeners[topic].append(each)
            if each.profile.replies:
                self._repliers[each.topic(each.profile.replies.topic)].append(self.writers[each.name])
            meters.with_unit_devices |= {name for name, unit in each.meters.values() if unit}
        self.subscriptions = [*self._listeners, *self._repliers]
        self._is_grid_up: Any = None
        self.rejected: dict[Meter, str] = {}

    def handles(self, topic: str) -> bool:
        return topic in self._listeners or topic in self._repliers

    def receive(self, message: Message, now_s: float) -> bool:
        """True where the grid has come or gone, or the next write may go out."""
        if message.topic in self._repliers:
            for writer in self._repliers[message.topic]:
                writer.take_reply(message.payload)
            return True
        is_news = False
        for each in self._listeners[message.topic]:
            signals = self.signals[each.name]
            signals.receive(message, now_s)
            source = each.profile.roles["grid"].reading.get("available") if GRID in each.meters else None
            if source and any(name in source for name, _ in signals.by_topic[message.topic]):
                signals.refresh(now_s)
                was_up, self._is_grid_up = self._is_grid_up, _or_missing(source, signals.variables)
                is_news |= was_up != self._is_grid_up
        return is_news

    def read(self, now_s: float) -> dict[Meter, Timed]:
        """Bring the meters up to date.

        Of two devices that give one field, the later in the site file wins.
        """
        merged: dict[Meter, dict[str, Any]] = defaultdict(dict)
        heard_s: dict[Meter, float] = {}
        for each in self.installations:
            signals = self.signals[each.name]
            signals.refresh(now_s)
            for role, meter in each.roles:
                if not role.reading:
                    continue
                fields = merged[meter]
                if signals.is_alive:
                    heard_s[meter] = min(signals.heard_s, heard_s.get(meter, now_s))
                    values = {
                        field: _or_missing(text, signals.variables) for field, text in role.reading.items()
                    }
                    if (source := role.reading.get("requested")) and (
                        values["requested"] is MISSING or signals.overtaken & names_in(source)
                    ):
                        values["requested"] = True  # only a word after our start proves that it was withdrawn
                    fields |= {field: value for field, value in values.items() if value is not MISSING}
                elif role.commands and each.meters.get("genset") == meter:
                    fields["fault"] = True  # what would start it is not there
        found, self.rejected = {}, {}
        for meter, fields in merged.items():
            if meter[0] not in self._meters.expected:
                continue
            try:
                if timed := self._meters.translate(meter, fields, heard_s.get(meter, -1.0), now_s):
                    found[meter] = timed
            except BadMessage as fault:
                self.rejected[meter] = str(fault)
        return found

    def poll(self, link: Publisher, now_s: float, is_eager: bool = False) -> None:
        for signals in self.signals.values():
            signals.poll(link, now_s, is_eager)

    def write(self, orders: dict[Meter, Order], link: Publisher, now_s: float) -> None:
        for writer in self.writers.values():
            writer.write(orders, link, now_s)

    @property
    def is_settled(self) -> bool:
        return all(
            writer.is_settled or not self.signals[name].is_alive for name, writer in self.writers.items()
        )

    @property
    def out_of_writes(self) -> set[str]:
        """The batteries whose stored settings have had all their writes for now."""
        return {writer.spent_battery for writer in self.writers.values() if writer.spent_battery}

    @property
    def out_of_reach(self) -> list[str]:
        """The devices that we command and cannot hear."""
        commanded = (each.name for each in self.installations if any(role.commands for role, _ in each.roles))
        return [name for name in commanded if not self.signals[name].is_alive]

    def remembered(self) -> dict[str, Any]:
        return copy.deepcopy(self._memory)

    def shift(self, jump_s: float) -> None:
        for signals in self.signals.values():
            signals.shift(jump_s)


def _or_missing(source: str, variables: dict[str, Any]) -> Any:
    """Text where a number belongs is passed on as text, for the reading's own check to refuse."""
    try:
        return evaluate(source, variables)
    except BadValue as fault:
        return str(fault)
