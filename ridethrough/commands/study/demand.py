"""`ridethrough study demand`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from adapters.reports.studies.demand import Measured, best_of_each_kind, demand_findings
from adapters.sites.site_data import SiteData, read_site
from config.errors import InputError
from model.series import Series, hours_of
from planner.studies.demand import clipped, shifted, usual_peak_kw
from planner.studies.problem import Problem
from planner.studies.tasks import Job
from planner.studies.trial import Trial
from ridethrough.commands.study.changes import run_changes
from ridethrough.commands.study.common import Options, changed_problem, problem_of, publish, running

_USUAL_SHIFTS, _USUAL_SHARES = [-120.0, -60.0, 60.0, 120.0], [0.1, 0.2]
_ADDED = "made flexible"  # the name of the flexible load that the study adds


@dataclass(frozen=True)
class Request:
    shift_minutes: str | None
    flexible_shares: str | None
    clip_kw: str | None
    drops_clipped: bool
    starter_cost: float


@dataclass(frozen=True)
class _Measure:
    kind: str
    words: str
    changes: dict[str, Any] = field(default_factory=dict)  # to the site's keys
    reshapes: tuple[Callable[[Series], Series], ...] = ()  # of its load
    outlay: float = 0.0

    def applied(self, site: Path, problem: Problem) -> Problem:
        problem = changed_problem(site, self.changes) if self.changes else problem
        for reshape in self.reshapes:
            problem = problem.with_load(reshape)
        return problem


def demand(site: Path, request: Request, options: Options) -> None:
    if not math.isfinite(request.starter_cost):
        raise InputError(
            f"--starter-cost {request.starter_cost}: give a finite amount, or leave the flag out."
        )
    data = read_site(site)
    problem, notes = problem_of(data)
    measures, remarks = _measures(data, problem, request)
    options.check_size(2 + len(measures), "List fewer values")
    problems, measured = [each.applied(site, problem) for each in measures], []
    with running(options, notes) as runner:
        base_trial = Trial(problem, options.gap, replaying=options.replaying)
        (base,) = runner.run("Planning the site as it is", [base_job := Job(base_trial)])

        def planned(title: str, measures: list[_Measure], problems: list[Problem]) -> list[Measured]:
            trial = replace(base_trial, fixed=base.result.fleet if base.result else None)
            found = run_changes(runner, title, [replace(trial, problem=each) for each in problems], base_job)
            pairs = zip(measures, found, strict=True)
            return [Measured(each.kind, each.words, changed, each.outlay) for each, changed in pairs]

        if base.result:
            measured = planned("Planning each measure", measures, problems)
            best = {each.words for each in best_of_each_kind(base.result, measured)}
            if len(best) > 1:
                together = _together([each for each in measures if each.words in best])
                measured += planned(
                    "Planning the best together", [together], [together.applied(site, problem)]
                )
    publish(demand_findings(base, measured, data.microgrid, remarks), data, notes, runner, options)


def _together(measures: list[_Measure]) -> _Measure:
    changes = {key: value for each in measures for key, value in each.changes.items()}
    reshapes = tuple(reshape for each in measures for reshape in each.reshapes)
    return _Measure(
        "together", "the best of each together", changes, reshapes, sum(each.outlay for each in measures)
    )


def _measures(data: SiteData, problem: Problem, request: Request) -> tuple[list[_Measure], list[str]]:
    """With none named, the usual ones of each kind. Also returns what the user should be told."""
    loads_kw = [future.records.load_kw.cut_to(*problem.span_s) for future in problem.futures]
    shifts = _numbers("--shift-minutes", request.shift_minutes, -720, 720)
    shares = _numbers("--flexible-share", request.flexible_shares, 0, 1)
    limits_kw = _numbers("--clip-kw", request.clip_kw, 0, math.inf)
    if not (shifts or shares or limits_kw):
        shifts, shares = _USUAL_SHIFTS, [each for each in _USUAL_SHARES if each <= _unclaimed_share(data)]
        usual_kw = float(f"{max(map(usual_peak_kw, loads_kw)):.3g}")
        least_kw, peak_kw = _limit_range_kw(loads_kw, keeps_energy=True)
        limits_kw = [usual_kw] * (least_kw < usual_kw < peak_kw)
    measures = [
        _Measure(
            "working day",
            f"the day {abs(each):g} minutes {'later' if each > 0 else 'earlier'}",
            {},
            (partial(shifted, later_s=60 * each),),
        )
        for each in shifts
    ]
    measures += [
        _Measure(
            "flexible load",
            f"{100 * each:g}% of the load {_ADDED}",
            {f"load.flexible.{_ADDED}": {"share": each}},
        )
        for each in shares
    ]
    if data.microgrid.flexible:
        measures.append(_Measure("flexible load", "no flexible load", {"load.flexible": None}))
    measures += [_soft_start(loads_kw, most_kw, request) for most_kw in limits_kw]
    remarks = []
    if limits_kw and _is_load_scaled(problem):
        remarks.append(
            "The soft starters' limit is on the load as its data gives it. It grows and shrinks with that "
            "load, by load_growth and each scenario's load_scale."
        )
    finest_hours = min(hours_of(load_kw.edges_s).max() for load_kw in loads_kw)
    if limits_kw and finest_hours < hours_of(problem.edges_s).max() - 1e-9:
        remarks.append(
            "The plan's steps are longer than the load's, which hides peaks. Lower planning.step_minutes."
        )
    if not limits_kw and (request.drops_clipped or request.starter_cost):
        raise InputError(
            "--drop-clipped and --starter-cost are for soft starters. Add --clip-kw with their limit."
        )
    return measures, remarks


def _is_load_scaled(problem: Problem) -> bool:
    return any(
        not np.array_equal(
            future.records_in(problem.microgrid, year).load_kw.values,
            future.records.load_kw.values,
            equal_nan=True,
        )
        for future in problem.futures
        for year in (0, problem.planning.years - 1)
    )


def _limit_range_kw(loads_kw: list[Series], keeps_energy: bool) -> tuple[float, float]:
    """A limit must serve the energy of every scenario, and clip the load of one."""
    least_kw = max(map(_mean, loads_kw)) if keeps_energy else 0.0
    return least_kw, max(float(load_kw.values.max()) for load_kw in loads_kw)


def _soft_start(loads_kw: list[Series], most_kw: float, request: Request) -> _Measure:
    least_kw, peak_kw = _limit_range_kw(loads_kw, keeps_energy=not request.drops_clipped)
    if not least_kw < most_kw < peak_kw:
        why = "A lower one could not serve its energy in every scenario, and a higher one clips nothing."
        span = f"between {least_kw:.4g} and {peak_kw:.4g} kW"
        raise InputError(f"--clip-kw {most_kw:g}: give a limit {span} for the load in the data. {why}")
    reshape = partial(clipped, most_kw=most_kw, keeps_energy=not request.drops_clipped)
    return _Measure("soft starters", f"peaks clipped at {most_kw:g} kW", {}, (reshape,), request.starter_cost)


def _mean(load_kw: Series) -> float:
    return float(load_kw.mean_over(load_kw.edges_s[[0, -1]])[0])


def _unclaimed_share(data: SiteData) -> float:
    microgrid = data.microgrid
    shares = [each.share for each in microgrid.sheddable.values()]
    return 1 - sum(shares) - sum(each.share for each in microgrid.flexible.values())


def _numbers(flag: str, text: str | None, least: float, most: float) -> list[float]:
    try:
        numbers = [] if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        numbers = [math.nan]
    if not all(least <= number <= most and number for number in numbers):
        limits = f"from {least:g} to {most:g}, other than 0" if math.isfinite(most) else "above 0"
        raise InputError(f"{flag} {text}: give numbers {limits}, with commas between them.")
    return list(dict.fromkeys(numbers))
