"""`ridethrough study sweep` and `ridethrough study compare`."""

from itertools import product
from math import prod
from pathlib import Path

from adapters.reports.studies.plans import Planned
from adapters.reports.studies.sweep import Swept, basis_notes, comparison_findings, sweep_findings
from adapters.sites.site_data import SiteData, read_site
from config import usage
from config.errors import InputError
from config.loader import load_site
from planner.studies.grid import Point, grid_jobs
from planner.studies.tasks import Answer, Job, Status
from planner.studies.trial import Trial
from ridethrough import terminal
from ridethrough.commands.study.axes import as_cell, axes_of
from ridethrough.commands.study.common import Options, problem_of, publish, running

Changes = dict[str, object]


def sweep(site: Path, varied: list[str], options: Options) -> None:
    axes = axes_of(varied, options.max_plans)
    shape = tuple(len(axis.values) for axis in axes)
    options.check_size(prod(shape), "Vary fewer values")
    points: dict[Point, Changes] = {
        places: dict(zip((axis.key for axis in axes), values, strict=True))
        for places, values in zip(
            product(*(axis.places for axis in axes)), product(*(axis.values for axis in axes)), strict=True
        )
    }
    answers = _clashes(site, points)
    data, trials, notes = _read(site, {at: each for at, each in points.items() if at not in answers}, options)
    jobs = grid_jobs(shape, trials)
    with running(options, notes) as runner:
        answers |= dict(zip(jobs, runner.run("Planning", list(jobs.values())), strict=True))
    swept = [
        Swept({key: as_cell(value) for key, value in changes.items()}, answers[point])
        for point, changes in points.items()
    ]
    caveats = basis_notes([trial.problem.planning for trial in trials.values()])
    publish(sweep_findings(swept, data.microgrid, caveats), data, notes, runner, options)


def compare(sites: list[Path], options: Options) -> None:
    options.check_size(len(sites), "Give fewer sites")
    first, trials, notes = read_site(sites[0]), list[Trial](), list[str]()
    for site in sites:
        data = read_site(site)
        if (currency := data.microgrid.currency) != first.microgrid.currency:
            fix = f"{sites[0]} is in {first.microgrid.currency}, and this in {currency}. Use one currency."
            raise data.file.error(["currency"], fix)
        problem, own_notes = problem_of(data)
        trials.append(Trial(problem, options.gap, replaying=options.replaying))
        notes += [note for note in own_notes if note not in notes]
        if site != sites[0]:
            terminal.note(
                usage.unused_notes(data.file.site, options.use()._replace(words=f"the plan for {site}"))
            )
    with running(options, notes) as runner:
        answers = runner.run("Planning", [Job(trial) for trial in trials])
    names = [site.stem for site in sites]
    names = names if len(set(names)) == len(names) else list(map(str, sites))
    caveats = basis_notes([trial.problem.planning for trial in trials])
    publish(comparison_findings(names, answers, first.microgrid, caveats), first, notes, runner, options)


def _clashes(site: Path, points: dict[Point, Changes]) -> dict[Point, Planned]:
    """Values that are wrong only together make a marked row. One that is never right is refused."""
    errors = {}
    for point, changes in points.items():
        try:
            load_site(site, changes)
        except InputError as error:
            errors[point] = error
    right = {pair for point in points.keys() - errors for pair in enumerate(point)}
    for point in errors:
        if not right >= set(enumerate(point)):
            raise _with_setting(errors[point], points[point])
    return {point: Answer(Status.INFEASIBLE, note=str(errors[point])) for point in errors}


def _read(
    site: Path, points: dict[Point, Changes], options: Options
) -> tuple[SiteData, dict[Point, Trial], list[str]]:
    trials, notes = {}, dict[str, None]()
    with terminal.progress("Reading the site") as update:
        for point, changes in points.items():
            try:
                problem, own_notes = problem_of(data := read_site(site, changes))
            except InputError as error:
                raise _with_setting(error, changes) from error
            trials[point] = Trial(problem, options.gap, replaying=options.replaying)
            notes |= dict.fromkeys(own_notes)
            update(len(trials) / len(points), "")
    return data, trials, list(notes)


def _with_setting(error: InputError, changes: Changes) -> InputError:
    return InputError(
        f"with {' and '.join(f'{key}={as_cell(value)}' for key, value in changes.items())}: {error}"
    )
