"""When setpoints go out, and what each device is to do once its last has expired."""

from collections.abc import Callable, Iterable
from math import inf
from typing import Any

from adapters.devices.writer import Order
from adapters.mqtt.meters import Meter
from adapters.mqtt.setpoints import Payload, rounded_kw
from model.microgrid import Microgrid

_REPEAT_S = 5
_HELD_LIMIT = {"hold": "limit_kw", "limit": "safe_limit_kw"}  # what stands after each kind of expiry
_DEAD_BAND = 0.005  # of a group's rating; a smaller change waits for the next repeat


class Sender:
    """Sends a setpoint when it changes, and repeats it well before it expires."""

    def __init__(
        self, microgrid: Microgrid, valid_s: float, send: Callable[[Meter, Payload, float], bool]
    ) -> None:
        self._microgrid, self._valid_s, self._send = microgrid, valid_s, send
        self._groups = microgrid.groups
        self._sent: dict[Meter, tuple[float, Payload]] = {}

    @property
    def sent(self) -> dict[str, Payload]:
        """The last setpoint of each group."""
        return {name: payload for (name, unit), (_, payload) in self._sent.items() if not unit}

    def offer(self, payloads: dict[Meter, Payload], now_s: float) -> None:
        for meter, payload in self._leaving_room(payloads).items():
            is_due = self._is_due(meter, payload, now_s)
            if is_due and self._send(meter, payload | self._validity(now_s + self._valid_s), now_s):
                self._sent[meter] = now_s, payload

    def release_batteries(self, among: Iterable[str], now_s: float, why: str) -> None:
        """Hand each battery back to its own backup logic, with a setpoint that has already expired."""
        released = {"kw": 0.0, "on_expiry": "release", "reason": f"released: {why}"}
        for meter in ((name, 0) for name in among if name in self._microgrid.batteries):
            if self.sent.get(meter[0]) != released and self._send(
                meter, released | self._validity(now_s), now_s
            ):
                self._sent[meter] = -inf, released

    def orders(self, site: dict[str, Any], now_s: float | None) -> dict[Meter, Order]:
        """For devices with a profile, which know nothing of expiry. With no time given, all have expired."""
        orders = {}
        for meter, (sent_s, payload) in self._sent.items():
            variables, battery = site | payload, self._microgrid.batteries.get(meter[0])
            if battery:
                variables["soc_min"] = battery.soc_min
            has_expired = now_s is None or abs(now_s - sent_s) > self._valid_s
            if has_expired and payload["on_expiry"] == "limit":
                variables["limit_kw"] = payload["safe_limit_kw"]
            orders[meter] = Order(variables, has_expired and payload["on_expiry"] == "release")
        return orders

    def shift(self, jump_s: float) -> None:
        """Each is due again, since its `valid_until` is by the old clock."""
        self._sent = {
            meter: (sent_s + jump_s - _REPEAT_S, each) for meter, (sent_s, each) in self._sent.items()
        }

    def _leaving_room(self, payloads: dict[Meter, Payload]) -> dict[Meter, Payload]:
        """A silent source may still give all that its last limit allows, so the others get less."""
        silent = [
            last for meter, (_, last) in self._sent.items() if "limit_kw" in last and meter not in payloads
        ]
        held_kw = sum(
            last[_HELD_LIMIT[last["on_expiry"]]] for last in silent if last["on_expiry"] in _HELD_LIMIT
        )
        limits_kw = {
            meter: payload["limit_kw"] for meter, payload in payloads.items() if "limit_kw" in payload
        }
        share = max(0.0, 1 - held_kw / (sum(limits_kw.values()) or 1.0))
        return payloads | {
            meter: payloads[meter] | {"limit_kw": rounded_kw(kw * share)} for meter, kw in limits_kw.items()
        }

    def _validity(self, until_s: float) -> Payload:
        return {"valid_until": self._microgrid.calendar.iso(until_s)}

    def _is_due(self, meter: Meter, payload: Payload, now_s: float) -> bool:
        if meter not in self._sent or not 0 <= now_s - self._sent[meter][0] < _REPEAT_S:
            return True
        group = self._groups.get(meter[0])
        last, dead_band_kw = self._sent[meter][1], _DEAD_BAND * (group.rated_kw if group else 0.0)
        return any(
            abs(value - last[key]) > dead_band_kw if key in ("kw", "limit_kw") else value != last.get(key)
            for key, value in payload.items()
        )
