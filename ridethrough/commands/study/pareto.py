"""`ridethrough study pareto`."""

import math
from dataclasses import dataclass
from pathlib import Path

from adapters.reports.studies.pareto import Front, Weighed, pareto_findings
from adapters.sites.site_data import read_site
from config.errors import InputError, nearest_hint
from planner.studies import fronts
from planner.studies.fronts import COST, OBJECTIVES
from planner.studies.grid import halvings
from planner.studies.problem import Problem
from planner.studies.tasks import Job
from planner.studies.trial import PlanFigures, Trial
from ridethrough.commands.study.common import Options, problem_of, publish, running
from ridethrough.commands.study.runner import Runner

_FAR_GAP = 0.01  # the far plan only marks where a front ends
_USUAL_POINTS = 6
PlanJob = Job[PlanFigures]


@dataclass(frozen=True)
class Request:
    objectives: list[str]
    given_points: int | None
    last_level: float | None
    weights: list[str]

    @property
    def points(self) -> int:
        return self.given_points or _USUAL_POINTS


@dataclass(frozen=True)
class _Study:
    problem: Problem
    gap: float
    runner: Runner
    plain_job: PlanJob
    plain: PlanFigures

    def front(self, objective: str, request: Request) -> Front:
        key, last, tighter = OBJECTIVES[objective], request.last_level, []
        if not fronts.can_improve(key, self.plain):
            return Front(objective, [], [])
        if last is None:
            prices = fronts.far_prices(key, self.plain, self.problem.microgrid)
            tighter = [Job(Trial(self.problem, max(self.gap, _FAR_GAP), prices), [self.plain_job])]
            (far,) = self.runner.run(f"Finding how far {objective} can go", tighter)
            if far.result is None:
                return Front(objective, [None], [far])
            last = fronts.far_level(key, self.plain, far.result)
        levels, jobs = fronts.levels_to(key, self.plain, last, request.points), {0: self.plain_job}
        for place, (depth, sides) in sorted(halvings(len(levels) + 1).items(), key=lambda each: each[1])[1:]:
            # The tighter side comes first, since its fleet is sure to meet this limit.
            neighbours = tighter * (depth == 1) + [jobs[side] for side in reversed(sides)]
            jobs[place] = Job(Trial(self.problem.requiring(key, levels[place - 1]), self.gap), neighbours)
        answers = self.runner.run(
            f"Planning the front for {objective}", [jobs[at] for at in sorted(jobs)[1:]]
        )
        return Front(objective, list(levels), answers)

    def weighed(self, weightings: list[dict[str, float]]) -> list[Weighed]:
        words = [", ".join(f"{name} {weight:g}" for name, weight in each.items()) for each in weightings]
        base_job = Job(Trial(self.problem.base_case(), self.gap), [self.plain_job])
        (base,) = self.runner.run("Planning the base case", [base_job])
        answers = [base] * len(words)
        if base.result:
            prices = [
                fronts.weighted_prices(each, base.result, self.problem.microgrid) for each in weightings
            ]
            jobs = [Job(Trial(self.problem, self.gap, each), [self.plain_job]) for each in prices]
            answers = self.runner.run("Planning by weights", jobs)
        return list(map(Weighed, words, answers))


def pareto(site: Path, request: Request, options: Options) -> None:
    weightings = list(map(_weights, request.weights))
    objectives = list(dict.fromkeys(request.objectives or ["emissions"] * (not weightings)))
    _check_last_level(request.last_level, objectives)
    if not objectives and request.given_points:
        raise InputError(
            "--points is for a front, and --weights alone makes none. Add an --objective, or leave it out."
        )
    options.check_size(1 + len(objectives) * (request.points - 1) + len(weightings), "Ask for fewer points")
    data = read_site(site)
    problem, notes = problem_of(data)
    found, weighed = [], []
    with running(options, notes) as runner:
        plain_job = Job(Trial(problem, options.gap))
        (plain,) = runner.run("Planning for cost alone", [plain_job])
        if plain.result:
            study = _Study(problem, options.gap, runner, plain_job, plain.result)
            found = [study.front(objective, request) for objective in objectives]
            weighed = study.weighed(weightings) if weightings else []
    if plain.result and request.last_level is not None and not found[0].answers:
        level = plain.result.worst_levels[OBJECTIVES[objectives[0]]]
        raise InputError(
            f"--to {request.last_level:g}: the plain plan already stands at {level:.6g}. Ask for more."
        )
    use = options.use(has_base_case=bool(weightings))
    publish(pareto_findings(plain, found, weighed, data.microgrid), data, notes, runner, options, use)


def _check_last_level(level: float | None, objectives: list[str]) -> None:
    if level is None:
        return
    if len(objectives) != 1:
        raise InputError("--to is the end of one front. Give exactly one --objective with it.")
    if not math.isfinite(level) or (OBJECTIVES[objectives[0]].endswith("share") and level > 1):
        raise InputError(
            f"--to {level:g}: give kg or kWh a year, or a share from 0 to 1, such as 0.9 for 90%."
        )


def _weights(text: str) -> dict[str, float]:
    names, weights = [COST, *OBJECTIVES], dict[str, float]()
    if text == "equal":
        return dict.fromkeys(names, 1 / len(names))
    for part in text.split(","):
        name, _, number = (each.strip() for each in part.partition("="))
        if name not in names:
            raise InputError(f"--weights {text}: '{name}' is not an objective. {nearest_hint(name, names)}")
        try:
            weight = float(number)
        except ValueError:
            weight = math.nan
        if name in weights or not 0 <= weight < math.inf:
            raise InputError(
                f"--weights {text}: give '{name}' one weight of 0 or more, as in cost=0.7,emissions=0.3."
            )
        weights[name] = weight
    if not weights.get(COST):
        raise InputError(
            f"--weights {text}: with no weight on cost, no fleet is too large. Add some, such as cost=0.01."
        )
    return weights
