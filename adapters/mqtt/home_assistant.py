"""Home Assistant's discovery messages for the site's `state` topic."""

import hashlib
import json
import re
from collections.abc import Iterator
from typing import Any

from paho.mqtt.client import topic_matches_sub

from adapters.mqtt.link import Message, as_payload
from adapters.mqtt.outbox import Outbox
from adapters.mqtt.topics import Topics
from model.microgrid import Microgrid

_PREFIX, _STATUS_TOPIC = "homeassistant/", "homeassistant/status"
_POWER = {"device_class": "power", "unit_of_measurement": "kW", "state_class": "measurement"}
_OVERRIDE_MINUTES = 120


class Discovery:
    """Keeps the site's entities announced, and no others in its name."""

    def __init__(self, microgrid: Microgrid, outbox: Outbox) -> None:
        self._outbox, self._entities = outbox, discovery(microgrid)
        self._ever_announced = f"{_PREFIX}+/{_node(microgrid)}/+/config"
        self.subscriptions = [_STATUS_TOPIC, self._ever_announced]
        for topic, entity in self._entities.items():
            outbox.retain_text(topic, as_payload(entity))

    def receive(self, message: Message) -> None:
        if (message.topic, message.payload) == (_STATUS_TOPIC, b"online"):
            self._outbox.forget_published(_PREFIX)
        elif (
            message.is_retained
            and message.topic not in self._entities
            and topic_matches_sub(self._ever_announced, message.topic)
        ):
            self._outbox.retain_text(message.topic, "")  # which removes what the site no longer has


def _node(microgrid: Microgrid) -> str:
    return f"ridethrough_{_identifier(microgrid.name)}"


def discovery(microgrid: Microgrid) -> dict[str, dict[str, Any]]:
    topics, node = Topics(microgrid.name), _node(microgrid)
    common = {
        "state_topic": topics.of("state"),
        "availability_topic": topics.of("status"),
        "device": {"identifiers": [node], "name": microgrid.name, "manufacturer": "Ridethrough"},
    }
    return {
        f"{_PREFIX}{component}/{node}/{_identifier(name)}/config": common
        | {"name": name, "unique_id": f"{node}_{_identifier(name)}", "value_template": f"{{{{ {value} }}}}"}
        | keys
        for component, name, value, keys in _entities(microgrid, topics)
    }


def _entities(microgrid: Microgrid, topics: Topics) -> Iterator[tuple[str, str, str, dict[str, Any]]]:
    installed = [name for name, group in microgrid.groups.items() if group.units]  # `state` has no other

    def field(key: str, name: str) -> str:
        return f"value_json.{key}[{_literal(name)}]"

    for name in ("load", *["grid"] * microgrid.has_grid, *installed):
        yield "sensor", f"{name} power", field("kw", name), _POWER
    for name in (each for each in installed if each in microgrid.batteries):
        keys = {"device_class": "battery", "unit_of_measurement": "%", "state_class": "measurement"}
        yield "sensor", f"{name} charge", field("percent", name), keys
        asset = f"'asset': {_literal(name)}"
        ending = f"{{'action': 'end_override', {asset}}}"
        order = f"{{'action': 'override', {asset}, 'mode': value, 'minutes': {_OVERRIDE_MINUTES}}}"
        select = {
            "options": ["auto", "hold", "charge"],
            "command_topic": topics.of("command"),
            "command_template": f"{{{{ ({ending} if value == 'auto' else {order}) | tojson }}}}",
        }
        yield "select", f"{name} override", field("override", name), select
    for name in (each for each in installed if each in microgrid.gensets):
        yield "sensor", f"{name} running", field("running", name), {"state_class": "measurement"}
    if microgrid.has_grid:
        state = "{true: 'ON', false: 'OFF'}.get(value_json.grid_available)"
        yield "binary_sensor", "Grid available", state, {"device_class": "power"}
    yield "binary_sensor", "Alarm", "'ON' if value_json.alarms else 'OFF'", {"device_class": "problem"}
    yield (
        "sensor",
        "Cover",
        "value_json.cover_hours",
        {"device_class": "duration", "unit_of_measurement": "h"},
    )
    yield "sensor", "Outlook", "value_json.headline[:255]", {}


def _literal(text: str) -> str:
    """A name as a quoted string, which a template cannot take for code."""
    return json.dumps(text, ensure_ascii=False)


def _identifier(name: str) -> str:
    """Only some letters are allowed, so a digest keeps like names apart."""
    return f"{re.sub(r'[^a-z0-9]+', '_', name.lower())}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
