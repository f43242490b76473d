"""The `study` commands."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from config import defaults
from ridethrough.cli.app import (
    End,
    Json,
    Out,
    PlanFile,
    Policy,
    Site,
    Start,
    Year,
    check_year_has_plan,
    day_of,
    study_app,
)
from ridethrough.cli.planning import Gap, Replay


class Objective(StrEnum):
    EMISSIONS = "emissions"
    LOST_LOAD = "lost-load"
    DUMPED = "dumped"
    RENEWABLES = "renewables"


class Grid(StrEnum):
    BOTH = "both"
    WITH = "with"
    WITHOUT = "without"


class Example(StrEnum):
    OLIVIER = "olivier"
    NAIR = "nair"
    AKINDEJI = "akindeji"
    FARZANEHNIA = "farzanehnia"
    SAWWAS = "sawwas"


Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, as tcp://HOST:PORT.")
]
Processes = Annotated[
    int | None,
    typer.Option(min=1, help="How many to run at once. By default, what the cores and memory allow."),
]
MaxPlans = Annotated[int, typer.Option(min=1, help="Refuse a study with more plans than this.")]
Replayed = Annotated[Replay, typer.Option(help="How much of each plan to run through the real controller.")]


@study_app.command()
def sweep(
    site: Site,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=A,B,C",
            help="A dotted site key and its values, or FROM:TO:STEP. Repeat it for a grid.",
        ),
    ],
    out: Out,
    gap: Gap = defaults.GAP,
    replay: Replayed = Replay.NONE,
    max_plans: MaxPlans = defaults.MOST_PLANS,
    processes: Processes = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Plan the site for each value of one key, or of several."""
    from ridethrough.commands.study.common import Options
    from ridethrough.commands.study.sweep import sweep

    sweep(site, vary, Options(out, json, scheduler, processes, gap, max_plans, replay.value))


@study_app.command()
def compare(
    sites: Annotated[list[Path], typer.Argument(help="The site files.", show_default=False)],
    out: Out,
    gap: Gap = defaults.GAP,
    replay: Replayed = Replay.NONE,
    max_plans: MaxPlans = defaults.MOST_PLANS,
    processes: Processes = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Plan several site files, and set them side by side."""
    from ridethrough.commands.study.common import Options
    from ridethrough.commands.study.sweep import compare

    compare(sites, Options(out, json, scheduler, processes, gap, max_plans, replay.value))


@study_app.command()
def sensitivity(
    site: Site,
    out: Out,
    swing: Annotated[
        float, typer.Option(min=0.001, max=1, help="The share by which prices and amounts move.")
    ] = 0.2,
    rate_swing: Annotated[
        float, typer.Option(min=0.001, max=0.5, help="The step by which yearly rates move.")
    ] = 0.02,
    factor: Annotated[
        list[str] | None, typer.Option(help="Only this factor, such as 'fuel price'. Repeat it for more.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=LOW,HIGH", help="A site key as a factor. Repeat it for more."),
    ] = None,
    gap: Gap = defaults.GAP,
    max_plans: MaxPlans = defaults.MOST_PLANS,
    processes: Processes = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Find which prices, rates and resources the cost hangs on."""
    from ridethrough.commands.study.common import Options
    from ridethrough.commands.study.sensitivity import sensitivity

    options = Options(out, json, scheduler, processes, gap, max_plans)
    sensitivity(site, swing, rate_swing, factor or [], vary or [], options)


@study_app.command()
def pareto(
    site: Site,
    out: Out,
    objective: Annotated[
        list[Objective] | None,
        typer.Option(help="What to trade cost against; emissions by default. Repeat it for more fronts."),
    ] = None,
    points: Annotated[
        int | None, typer.Option(min=2, help="On each front, with the plain plan; 6 by default.")
    ] = None,
    to: Annotated[
        float | None, typer.Option(min=0, help="Where the front ends: kg or kWh a year, or a share.")
    ] = None,
    weights: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=W,...", help="Such as cost=0.7,emissions=0.3, or 'equal'. Repeat it for more plans."
        ),
    ] = None,
    gap: Gap = defaults.GAP,
    max_plans: MaxPlans = defaults.MOST_PLANS,
    processes: Processes = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Trade cost against emissions, lost load, dumped energy or renewable share."""
    from ridethrough.commands.study.common import Options
    from ridethrough.commands.study.pareto import Request, pareto

    request = Request([each.value for each in objective or []], points, to, weights or [])
    pareto(site, request, Options(out, json, scheduler, processes, gap, max_plans))


@study_app.command()
def mixes(
    site: Site,
    out: Out,
    grid: Annotated[Grid, typer.Option(help="With the site's grid, without it, or both.")] = Grid.BOTH,
    gap: Gap = defaults.GAP,
    replay: Annotated[
        Replay, typer.Option(help="How much of each plan to run under each policy.")
    ] = Replay.SAMPLE,
    max_plans: MaxPlans = defaults.MOST_PLANS,
    processes: Processes = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Rank every combination of what is for sale against the base case."""
    from ridethrough.commands.study.common import Options
    from ridethrough.commands.study.mixes import mixes

    mixes(site, grid.value, Options(out, json, scheduler, processes, gap, max_plans, replay.value))


@study_app.command()
def stress(
    site: Site,
    out: Out,
    plan: PlanFile = None,
    year: Year = None,
    policy: Annotated[Policy, typer.Option(help="How the site is controlled.")] = Policy.MPC,
    start: Start = None,
    end: End = None,
    days: Annotated[int, typer.Option(min=1, help="How many of the hardest days in a row to stress.")] = 14,
    resource_share: Annotated[
        float, typer.Option(min=0, max=1, help="What is left of the sun or wind.")
    ] = 0.1,
    peak_swing: Annotated[
        float, typer.Option(min=0, max=1, help="The most by which an hour's load moves.")
    ] = 0.3,
    outage_scale: Annotated[
        float, typer.Option(min=1, max=4, help="How many times as long outages last.")
    ] = 2,
    longest_hours: Annotated[
        int, typer.Option(min=1, max=744, help="The longest outage to ride through.")
    ] = 72,
    processes: Processes = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Run a fixed fleet through bad days, and find its chance of riding through an outage."""
    from planner.studies.stress import Severity
    from ridethrough.commands.study.common import Options
    from ridethrough.commands.study.stress import Request, stress

    check_year_has_plan(plan, year)
    request = Request(policy.value, day_of(start), day_of(end), plan, year or 0, days, longest_hours)
    stress(
        site,
        request,
        Severity(resource_share, peak_swing, outage_scale),
        Options(out, json, scheduler, processes),
    )


@study_app.command()
def demand(
    site: Site,
    out: Out,
    shift_minutes: Annotated[
        str | None, typer.Option(metavar="A,B", help="Move the day by these; negative is earlier.")
    ] = None,
    flexible_share: Annotated[
        str | None, typer.Option(metavar="A,B", help="Let these shares of the load move within their day.")
    ] = None,
    clip_kw: Annotated[
        str | None, typer.Option(metavar="A,B", help="Have soft starters hold the load under these.")
    ] = None,
    drop_clipped: Annotated[
        bool, typer.Option("--drop-clipped", help="Count clipped energy as saved, not as used later.")
    ] = False,
    starter_cost: Annotated[float, typer.Option(min=0, help="What the soft starters cost.")] = 0,
    gap: Gap = defaults.GAP,
    replay: Replayed = Replay.NONE,
    max_plans: MaxPlans = defaults.MOST_PLANS,
    processes: Processes = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Find what is saved by moving the working day, by flexible load, and by soft starters."""
    from ridethrough.commands.study.common import Options
    from ridethrough.commands.study.demand import Request, demand

    request = Request(shift_minutes, flexible_share, clip_kw, drop_clipped, starter_cost)
    demand(site, request, Options(out, json, scheduler, processes, gap, max_plans, replay.value))


@study_app.command()
def example(
    name: Annotated[Example, typer.Argument(help="Whose study.", show_default=False)],
    out: Out,
    json: Json = False,
) -> None:
    """Write the site files of a published study, with generated series."""
    from adapters.sites.study_examples import write_study_example
    from ridethrough import terminal

    sites = list(map(str, write_study_example(name.value, out)))
    terminal.finish({"sites": sites}, sites, json)
