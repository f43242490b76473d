"""The commands and their arguments. Each imports its work only when it runs, so `--help` is instant."""

import os
import sys
from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


class Policy(StrEnum):
    MPC = "mpc"
    BACKUP = "backup"
    TIME_OF_USE = "time-of-use"
    LOAD_FOLLOWING = "load-following"
    CYCLE_CHARGING = "cycle-charging"
    PERFECT = "perfect"


class Replay(StrEnum):
    NONE = "none"
    SAMPLE = "sample"
    FULL = "full"


class Objective(StrEnum):
    COST = "cost"
    EMISSIONS = "emissions"
    COMBINED = "combined"


Site = Annotated[Path, typer.Argument(help="The site file.", show_default=False)]
Out = Annotated[Path, typer.Option(help="The folder to write results to.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")]
PlanFile = Annotated[Path | None, typer.Option("--plan", help="A plan.json whose fleet to use.")]
Year = Annotated[int | None, typer.Option(help="The year of that plan, from 0.")]
Start = Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="The first day.")]
End = Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="The day after the last.")]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("ridethrough"))
        raise typer.Exit


@app.callback()
def ridethrough(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Plan and run PV, wind, batteries and gensets where the grid fails, or there is none."""


@app.command()
def demo(out: Out = Path("ridethrough-demo"), json: Json = False) -> None:
    """Plan a bundled site, then run it over MQTT on a fast clock."""
    from ridethrough.commands.demo import demo

    demo(out, json)


@app.command()
def check(site: Site, json: Json = False) -> None:
    """Validate a site file with its data."""
    from ridethrough.commands.check import check

    check(site, json)


@app.command()
def plan(
    site: Site,
    out: Out,
    gap: Annotated[
        float, typer.Option(min=1e-6, max=0.5, help="Stop once within this share of the best.")
    ] = 0.001,
    time_limit: Annotated[
        float | None, typer.Option(min=0, help="Seconds, after which the best plan so far is written.")
    ] = None,
    replay: Annotated[
        Replay, typer.Option(help="How much to run through the real controller.")
    ] = Replay.SAMPLE,
    refine: Annotated[
        bool, typer.Option("--refine", help="Judge nearby fleets by replay. Takes minutes.")
    ] = False,
    json: Json = False,
) -> None:
    """Decide what to buy in which year."""
    from ridethrough.commands.plan import Request, plan

    plan(
        site,
        out,
        Request(gap, float("inf") if time_limit is None else time_limit, replay.value, refine),
        json,
    )


@app.command()
def simulate(
    site: Site,
    out: Out,
    policy: Annotated[Policy, typer.Option(help="How the site is controlled.")] = Policy.MPC,
    start: Start = None,
    end: End = None,
    plan: PlanFile = None,
    year: Year = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also run every other policy, and the bound.")
    ] = False,
    json: Json = False,
) -> None:
    """Replay the site's data through a policy, and bill the result."""
    from ridethrough.commands.simulate import Request, simulate

    _check_year_has_plan(plan, year)
    simulate(site, out, Request(policy.value, _day(start), _day(end), plan, year or 0, compare), json)


@app.command()
def run(
    site: Site,
    state_dir: Annotated[Path, typer.Option(help="The folder for the gateway's store.")],
    plan: PlanFile = None,
    year: Year = None,
    shadow: Annotated[bool, typer.Option("--shadow", help="Decide and record, but command nothing.")] = False,
) -> None:
    """Control the site over MQTT, until stopped."""
    from ridethrough.commands.run import run

    _check_year_has_plan(plan, year)
    run(site, state_dir, plan, year, shadow)


@app.command()
def share(
    site: Site,
    load_kw: Annotated[float, typer.Option(help="The load to share.")],
    objective: Annotated[Objective, typer.Option(help="What to keep lowest.")] = Objective.COST,
    json: Json = False,
) -> None:
    """Split a load between all the site's gensets."""
    from ridethrough.commands.share import share

    share(site, load_kw, objective.value, json)


def _day(moment: datetime | None) -> date | None:
    if moment and not 1971 <= moment.year < 2200:
        raise InputError(f"{moment.date()} is out of range. Give a date that the site's data covers.")
    return moment.date() if moment else None


def _check_year_has_plan(plan: Path | None, year: int | None) -> None:
    if year is not None and plan is None:
        raise InputError("--year names a year of a plan. Add --plan with the path of a plan.json.")


def run_cli() -> None:
    try:
        app(prog_name="ridethrough")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        if os.environ.get("RIDETHROUGH_DEBUG"):
            raise
        print(
            f"Failed: {type(error).__name__}: {error}\nSet RIDETHROUGH_DEBUG=1 to see where.", file=sys.stderr
        )
        sys.exit(1)
