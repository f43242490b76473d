"""`ridethrough study sensitivity`."""

from pathlib import Path

from adapters.reports.studies.sensitivity import Swung, sensitivity_findings
from adapters.sites.site_data import read_site
from config.errors import InputError, nearest_hint
from planner.studies.factors import Factor, Swing, factors_of
from planner.studies.problem import Problem
from planner.studies.tasks import Job
from planner.studies.trial import Trial
from ridethrough.commands.study.axes import Axis, as_cell, axes_of
from ridethrough.commands.study.changes import run_changes
from ridethrough.commands.study.common import Options, changed_problem, problem_of, publish, running


def sensitivity(
    site: Path, swing: float, rate_swing: float, names: list[str], varied: list[str], options: Options
) -> None:
    data = read_site(site)
    problem, notes = problem_of(data)
    usual = {factor.name: factor for factor in factors_of(problem, swing, rate_swing)}
    for name in names:
        if name not in usual:
            raise InputError(f"--factor {name}: the site has no such factor. {nearest_hint(name, usual)}")
    factors = [usual[name] for name in dict.fromkeys(names if names or varied else usual)]
    factors += [_own_factor(site, axis, problem) for axis in axes_of(varied, options.max_plans)]
    options.check_size(1 + 2 * len(factors), "Name fewer factors")
    with running(options, notes) as runner:
        base_job, swings = Job(Trial(problem, options.gap)), []
        (base,) = runner.run("Planning the site as it is", [base_job])
        if base.result:
            trials = [
                Trial(side.problem, options.gap, fixed=base.result.fleet)
                for factor in factors
                for side in (factor.low, factor.high)
            ]
            sides = run_changes(runner, "Planning each change", trials, base_job)
            swings = [
                Swung(factor.name, (factor.low.words, factor.high.words), (low, high))
                for factor, low, high in zip(factors, sides[::2], sides[1::2], strict=True)
            ]
    publish(sensitivity_findings(base, swings, data.microgrid), data, notes, runner, options)


def _own_factor(site: Path, axis: Axis, base: Problem) -> Factor:
    if len(axis.values) != 2:
        raise InputError(
            f"--vary {axis.key}: give two values, the low and the high. For more, use 'study sweep'."
        )
    swings = [
        Swing(f"at {as_cell(value)}", changed_problem(site, {axis.key: value})) for value in axis.values
    ]
    for other in (swing.problem for swing in swings):
        if (
            other.estate.assets.keys() != base.estate.assets.keys()
            or other.planning.years != base.planning.years
        ):
            fix = "the fleet cannot be held fixed if the groups or the years change. Use 'study sweep'."
            raise InputError(f"--vary {axis.key}: {fix}")
    return Factor(axis.key, *swings)
