"""A fixed fleet through the real controller, on days that are worse than the data's."""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from config.assets import Tank
from controller.policies import controller_for
from controller.simulation import simulate
from model.conditions import recorded_conditions
from model.dispatch import Dispatch
from model.ledger import Bill, bill
from model.microgrid import CRITICAL, Microgrid, Records
from model.series import DAY_S, HOUR_S, Bools, Series, spans_of
from planner.studies.tasks import days_off_in

NO_DELIVERY = "no fuel delivery"
_NEVER_DAYS = 36500
_NOTICEABLE_KW = 1e-3


@dataclass(frozen=True)
class RunFigures:
    bill: Bill
    critical_lost_kwh: float
    dark_hours: float  # in which some critical load is lost
    longest_dark_hours: float
    first_dark_s: float | None


@dataclass(frozen=True, eq=False)
class Operation:
    """The task of running a site through a span."""

    microgrid: Microgrid
    records: Records
    span_s: tuple[float, float]
    policy: str

    @property
    def result_type(self) -> type[RunFigures]:
        return RunFigures

    @property
    def memory_mb(self) -> float:
        return 250 + 0.005 * (self.span_s[1] - self.span_s[0]) / self.microgrid.step_s

    @property
    def days_off(self) -> Bools:
        return days_off_in(self.microgrid.calendar, *self.span_s)

    def dispatch(self) -> Dispatch:
        microgrid, records = self.microgrid, self.records
        edges_s = microgrid.calendar.edges_s(*self.span_s, microgrid.step_s)
        conditions = recorded_conditions(microgrid, records, edges_s)
        controller = controller_for(self.policy, microgrid, records, conditions)
        return simulate(controller, records, conditions).dispatch

    def run(self, lessons: Sequence[bytes], threads: int) -> tuple[RunFigures, bytes]:
        dispatch = self.dispatch()
        lost_kw, edges_s = dispatch["lost_kw", CRITICAL], dispatch.conditions.edges_s
        firsts, ends = spans_of(lost_kw > _NOTICEABLE_KW)
        hours = (edges_s[ends] - edges_s[firsts]) / HOUR_S
        first_s = float(edges_s[firsts[0]]) if len(firsts) else None
        dark = float(hours.sum()), float(hours.max(initial=0)), first_s
        return RunFigures(bill(dispatch), dispatch.energy_kwh(lost_kw), *dark), b""


@dataclass(frozen=True)
class Severity:
    resource_share: float  # of the sun or wind, that is left
    peak_swing: float  # each hour's load moves by up to this share
    outage_scale: float


@dataclass(frozen=True)
class Stress:
    name: str
    words: str
    operation: Operation


def hardest_span_s(operation: Operation, days: int) -> tuple[float, float]:
    """The days on which sun and wind leave the most load to carry with no grid, or else at all."""
    microgrid = operation.microgrid
    days_s = microgrid.calendar.edges_s(*operation.span_s, DAY_S)
    if len(days_s) - 1 <= days:
        return operation.span_s
    edges_s = microgrid.calendar.edges_s(*operation.span_s, microgrid.step_s)
    conditions = recorded_conditions(microgrid, operation.records, edges_s)
    net_kw = (conditions.load_kw - microgrid.renewable_kw(conditions.output_per_kw)).clip(min=0)
    totals = [
        np.convolve(Series(conditions.edges_s, each).mean_over(days_s), np.ones(days), "valid").round(6)
        for each in (net_kw, net_kw * ~conditions.grid_up)
    ]
    first = int(np.lexsort(totals)[-1])  # of equals the last, which has the most history to forecast from
    return float(days_s[first]), float(days_s[first + days])


def tankless_gensets(microgrid: Microgrid) -> list[str]:
    return [name for name, genset in microgrid.gensets.items() if genset.units and not genset.tank]


def stresses_of(normal: Operation, severity: Severity) -> Iterator[Stress]:
    """Those that the site can suffer. Weather and load turn unforeseen, at the span's start."""
    microgrid, records = normal.microgrid, normal.records
    yield Stress("normal", "as recorded", normal)
    sources = {name for name, group in microgrid.renewables.items() if group.units}
    sun, wind = sources & microgrid.solar_names, sources - microgrid.solar_names
    for name, names in {"sun": sun, "wind": wind, "sun and wind": sun and wind and sources}.items():
        if names:
            words = f"{severity.resource_share:.0%} of the {name}"
            yield Stress(f"low {name}", words, _dimmed(normal, names, severity.resource_share))
    words = f"each hour up or down by as much as {severity.peak_swing:.0%}, with the same energy"
    yield Stress("peakier load", words, _peakier(normal, severity.peak_swing))
    gensets = {name: genset for name, genset in microgrid.gensets.items() if genset.units}
    for name, genset in gensets.items():
        fewer = microgrid.with_groups({name: {"units": genset.units - 1}})
        yield Stress(
            f"failed genset: {name}", f"1 of {genset.units} is out", replace(normal, microgrid=fewer)
        )
    if gensets:
        tankless = tankless_gensets(microgrid)
        words = f"no tank is stated for {', '.join(tankless)}, so there is no fuel for it"
        yield Stress(NO_DELIVERY, words if tankless else "only what is in the tank", _undelivered(normal))
    if records.outages.between(*normal.span_s):
        outages = records.outages.stretched(records.outages.scale * severity.outage_scale, microgrid.step_s)
        deeper = replace(normal, records=replace(records, outages=outages))
        yield Stress("deeper load-shedding", f"each outage {severity.outage_scale:g} times as long", deeper)


def _changed_within(
    series: Series, span_s: tuple[float, float], change: Callable[[Series], Series]
) -> Series:
    """With its history as it was."""
    start_s = max(series.start_s, span_s[0] - 366 * DAY_S)
    inside = change(series.cut_to(*span_s))
    if start_s >= span_s[0]:
        return inside
    before = series.cut_to(start_s, span_s[0])
    return Series(np.append(before.edges_s[:-1], inside.edges_s), np.append(before.values, inside.values))


def _dimmed(normal: Operation, names: Container[str], share: float) -> Operation:
    per_kw = {
        name: _changed_within(series, normal.span_s, lambda each: each.scaled(share))
        if name in names
        else series
        for name, series in normal.records.output_per_kw.items()
    }
    return replace(normal, records=replace(normal.records, output_per_kw=per_kw))


def _peakier(normal: Operation, swing: float) -> Operation:
    """As in Nair (2026), section 9.2. The draw is seeded."""
    hours_s = normal.microgrid.calendar.edges_s(*normal.span_s, HOUR_S)
    factors = Series(hours_s, np.random.default_rng(0).uniform(1 - swing, 1 + swing, len(hours_s) - 1))

    def change(load_kw: Series) -> Series:
        edges_s = np.union1d(load_kw.edges_s, hours_s)
        before_kw, seconds = load_kw.mean_over(edges_s), np.diff(edges_s)
        after_kw = before_kw * factors.mean_over(edges_s)
        return Series(edges_s, after_kw * (before_kw @ seconds) / (after_kw @ seconds or 1.0))

    load_kw = _changed_within(normal.records.load_kw, normal.span_s, change)
    return replace(normal, records=replace(normal.records, load_kw=load_kw))


def _undelivered(normal: Operation) -> Operation:
    """The controller knows that no delivery is coming."""
    microgrid = normal.microgrid
    last = {
        "refill_days": _NEVER_DAYS,
        "refill_date": microgrid.calendar.moment(normal.span_s[0] - DAY_S).date(),
    }

    def starved(tank: Tank | None) -> dict[str, object]:
        return {"tank": tank.model_copy(update=last)} if tank else {"units": 0}

    changes = {name: starved(genset.tank) for name, genset in microgrid.gensets.items()}
    return replace(normal, microgrid=microgrid.with_groups(changes))
