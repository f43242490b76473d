"""Outgoing payloads. Each says what its device is to do if no other follows."""

from collections.abc import Callable
from typing import Any

from config.assets import Renewable
from controller.controller import Controller
from controller.cover import Cover
from controller.plan import Plan
from controller.reasons import reasons_for
from model.microgrid import Microgrid
from model.plant import Present, Setpoints, State

Payload = dict[str, Any]
PLAN_MESSAGE_FORMAT = 1
_REPEAT_S = 5
_HELD_LIMIT = {"hold": "limit_kw", "limit": "safe_limit_kw"}  # what stands after each kind of expiry
_DEAD_BAND = 0.005  # of a group's rating; a smaller change waits for the next repeat


def setpoint_payloads(
    controller: Controller, state: State, present: Present, setpoints: Setpoints
) -> dict[str, Payload]:
    microgrid, reasons = controller.microgrid, reasons_for(controller, state, present, setpoints)
    payloads: dict[str, Payload] = {}
    for name, kw in setpoints.battery_kw.items():
        payloads[name] = {"kw": _kw(kw), "on_expiry": "release"}
    for name, running in setpoints.running.items():
        payloads[name] = {
            "running": running,
            "kw": _kw(setpoints.genset_kw[name]),
            "units": [at for at, unit in enumerate(controller.gensets[name].units, 1) if unit.is_asked],
            "on_expiry": "release" if state.grid_up else "hold",
        }
    for name, limit_kw in setpoints.limit_kw.items():
        payloads[name] = {"limit_kw": _kw(limit_kw), **_limit_expiry(microgrid.renewables[name])}
    for name, share in setpoints.shed_share.items():
        # Shed load that came back by itself in a blackout could overload what carries the rest.
        payloads[name] = {"shed_share": round(share, 2), "on_expiry": "release" if state.grid_up else "hold"}
    return {name: {**payload, "reason": reasons[name]} for name, payload in payloads.items()}


def _limit_expiry(source: Renewable) -> Payload:
    if source.safe_limit_kw is not None:
        return {"on_expiry": "limit", "safe_limit_kw": source.safe_limit_kw}
    return {"on_expiry": "release" if source.self_limiting else "hold"}


def plan_payload(plan: Plan, cover: Cover) -> Payload:
    microgrid, conditions = plan.dispatch.microgrid, plan.dispatch.conditions
    columns = {name: (values.round(3) + 0.0).tolist() for name, values in plan.dispatch.columns().items()}
    columns |= {
        "price_per_kwh": conditions.price_per_kwh.tolist(),
        "grid_available": conditions.grid_up.tolist(),
    }
    steps = [
        {"time": microgrid.calendar.iso(start_s), **{name: values[step] for name, values in columns.items()}}
        for step, start_s in enumerate(conditions.edges_s[:-1])
    ]
    short = cover.shortfall
    return {
        "format": PLAN_MESSAGE_FORMAT,
        "time": steps[0]["time"],
        "cover_hours": round(cover.hours, 2),
        "cover_outlasts_plan": cover.outlasts_plan,
        "shortfall": short and {"start": microgrid.calendar.iso(short.start_s), "kwh": round(short.kwh, 3)},
        "steps": steps,
    }


def _kw(power_kw: float) -> float:
    return round(power_kw, 3) + 0.0  # and never -0.0


class Sender:
    """Sends a setpoint when it changes, and repeats it well before it expires."""

    def __init__(
        self, microgrid: Microgrid, valid_s: float, send: Callable[[str, Payload, float], bool]
    ) -> None:
        self._microgrid, self._valid_s, self._send = microgrid, valid_s, send
        self._sent: dict[str, tuple[float, Payload]] = {}

    @property
    def sent(self) -> dict[str, Payload]:
        return {name: payload for name, (_, payload) in self._sent.items()}

    def offer(self, payloads: dict[str, Payload], now_s: float) -> None:
        for name, payload in self._leaving_room(payloads).items():
            if self._is_due(name, payload, now_s):
                self._dispatch(name, payload, now_s, now_s + self._valid_s)

    def hold_gensets(self, now_s: float) -> None:
        """With the site unseen, the grid may be down: what was asked to run must go on running."""
        held = {"on_expiry": "hold", "reason": "the meters are silent, so it keeps running"}
        self.offer(
            {name: payload | held for name, (_, payload) in self._sent.items() if payload.get("running")},
            now_s,
        )

    def release_batteries(self, now_s: float) -> None:
        """Hand each battery back to its own backup logic, with a setpoint that has already expired."""
        released = {"kw": 0.0, "on_expiry": "release", "reason": "released: the controller has stopped"}
        for name in self._sent.keys() & self._microgrid.batteries.keys():
            self._dispatch(name, released, now_s, now_s)

    def _leaving_room(self, payloads: dict[str, Payload]) -> dict[str, Payload]:
        """A silent source may still give all that its last limit allows, so the others get less."""
        silent = [last for name, last in self.sent.items() if "limit_kw" in last and name not in payloads]
        held_kw = sum(
            last[_HELD_LIMIT[last["on_expiry"]]] for last in silent if last["on_expiry"] in _HELD_LIMIT
        )
        limits_kw = {name: payload["limit_kw"] for name, payload in payloads.items() if "limit_kw" in payload}
        share = max(0.0, 1 - held_kw / (sum(limits_kw.values()) or 1.0))
        return payloads | {
            name: payloads[name] | {"limit_kw": _kw(kw * share)} for name, kw in limits_kw.items()
        }

    def _dispatch(self, name: str, payload: Payload, now_s: float, until_s: float) -> None:
        if self._send(name, {**payload, "valid_until": self._microgrid.calendar.iso(until_s)}, now_s):
            self._sent[name] = now_s, payload

    def _is_due(self, name: str, payload: Payload, now_s: float) -> bool:
        if name not in self._sent or not 0 <= now_s - self._sent[name][0] < _REPEAT_S:
            return True
        group = self._microgrid.groups.get(name)
        last, dead_band_kw = self._sent[name][1], _DEAD_BAND * (group.rated_kw if group else 0.0)
        return any(
            abs(value - last[key]) > dead_band_kw if key in ("kw", "limit_kw") else value != last[key]
            for key, value in payload.items()
        )
