"""The results of `powerflow` and `study siting`, as JSON fields and CSV."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from adapters.outputs.spreadsheets import UTF8_MARK, as_csv, six_decimals
from model.microgrid import Microgrid
from model.network.check import BEYOND_LIMITS, Loading
from model.network.feeder import Wires
from model.network.powerflow import Flow
from model.series import Floats, hours_of
from planner.siting import Siting, Trial

POWERFLOW_FORMAT = SITING_FORMAT = 1


def hardest_step(flow: Flow) -> int:
    """The one furthest beyond the limits, or nearest to them; of equals, that with the most losses."""
    return int(np.lexsort((flow.losses_kw, flow.excess.round(9)))[-1])


def powerflow_fields(
    microgrid: Microgrid, loading: Loading, flow: Flow, edges_s: Floats | None, notes: list[str]
) -> dict[str, Any]:
    """Over a dispatch, which has edges, the losses are the mean and the rest are the extremes."""
    hours, step = np.ones(1) if edges_s is None else hours_of(edges_s), hardest_step(flow)
    fields = {
        "format": POWERFLOW_FORMAT,
        "site": microgrid.name,
        "losses_kw": _round(np.average(flow.losses_kw, weights=hours)),
        "min_voltage_pu": _round(flow.voltage_pu.min()),
        "min_voltage_bus": flow.wires.buses[int(flow.voltage_pu.min(axis=0).argmin())],
        "max_voltage_pu": _round(flow.voltage_pu.max()),
        "max_loading": _round(flow.loading.max()) if np.isfinite(flow.wires.max_current_a).any() else None,
        "within_limits": bool(flow.excess.max() <= BEYOND_LIMITS),
    }
    if edges_s is not None:
        fields["losses_kwh"] = _round(flow.losses_kw @ hours)
        fields["hours_beyond_limits"] = _round(hours @ (flow.excess > BEYOND_LIMITS))
        fields["hardest_time"] = microgrid.calendar.iso(edges_s[step])
    return fields | {"moment": moment_fields(loading, flow, step), "notes": notes}


def moment_fields(loading: Loading, flow: Flow, step: int) -> dict[str, Any]:
    wires, slack_bus, flow = flow.wires, int(loading.slack_buses[step]), flow.at(step)
    voltages = flow.voltages[0]
    sent_kva = voltages[slack_bus] * np.conj(wires.bus_admittance_kva[slack_bus] @ voltages)
    slack_kva = sent_kva + loading.drawn_kva[step, slack_bus]
    return {
        "load_kw": _round(loading.served_kw[step]),
        "kw": {name: _round(kw[step]) for name, kw in loading.power_kw.items()},
        "slack": {
            "bus": wires.buses[slack_bus],
            "kw": _round(slack_kva.real),
            "kvar": _round(slack_kva.imag),
        },
        "losses_kw": _round(flow.losses_kw[0]),
        "buses": {
            name: {"voltage_pu": _round(abs(voltage)), "angle_deg": _round(np.angle(voltage, deg=True))}
            for name, voltage in zip(wires.buses, voltages, strict=True)
        },
        "lines": [
            {
                "from": wires.buses[first],
                "to": wires.buses[second],
                "current_a": _round(current_a),
                "loading": _round(current_a / max_a) if np.isfinite(max_a) else None,
                "losses_kw": _round(losses_kw),
            }
            for (first, second), current_a, max_a, losses_kw in zip(
                wires.ends, flow.current_a[0], wires.max_current_a, flow.line_losses_kw[0], strict=True
            )
        ],
    }


def powerflow_csv(microgrid: Microgrid, loading: Loading, flow: Flow, edges_s: Floats) -> str:
    columns = {
        "hours": hours_of(edges_s),
        "served_kw": loading.served_kw,
        "losses_kw": flow.losses_kw,
        "min_voltage_pu": flow.voltage_pu.min(axis=1),
        "max_voltage_pu": flow.voltage_pu.max(axis=1),
        "max_current_a": flow.current_a.max(axis=1),
        "max_loading": flow.loading.max(axis=1),
    }
    rows = zip(map(microgrid.calendar.iso, edges_s[:-1]), *columns.values(), strict=True)
    return _csv([["time", *columns], *rows])


def siting_fields(microgrid: Microgrid, siting: Siting, wires: Wires, notes: list[str]) -> dict[str, Any]:
    edges_s = siting.best.dispatch.conditions.edges_s
    return {
        "format": SITING_FORMAT,
        "site": microgrid.name,
        "currency": microgrid.currency,
        "start": microgrid.calendar.iso(edges_s[0]),
        "end": microgrid.calendar.iso(edges_s[-1]),
        "best": _trial_fields(siting.best.trial, wires)
        | {"losses_error": _round(siting.best.check.losses_error)},
        "present": _trial_fields(siting.present.trial, wires),
        "placements": {"tried": len(siting.trials), "possible": siting.possible},
        "sampled_days": siting.sampled_days,
        "notes": notes,
    }


def siting_csv(siting: Siting, wires: Wires) -> str:
    rows = [_trial_fields(trial, wires) for trial in siting.trials]
    header = [*(f"{name}_bus" for name in rows[0]["buses"]), *list(rows[0])[1:]]
    return UTF8_MARK + _csv([header, *([*row.pop("buses").values(), *row.values()] for row in rows)])


def _trial_fields(trial: Trial, wires: Wires) -> dict[str, Any]:
    fields = {
        key: _round(value) if isinstance(value, float) else value for key, value in asdict(trial).items()
    }
    return fields | {"buses": {name: wires.buses[bus] for name, bus in trial.buses.items()}}


def _csv(rows: Iterable[Sequence[Any]]) -> str:
    return as_csv(rows, lambda cell: str(cell).lower() if isinstance(cell, bool) else six_decimals(cell))


def _round(value: Any) -> float:
    return round(float(value), 6) + 0.0
