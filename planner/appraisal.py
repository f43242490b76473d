"""A plan with all that is needed to defend it: the base case, the replay, and what they show."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

from planner.costed_plan import CostedPlan
from planner.investment_plan import InvestmentPlan, base_case
from planner.limits import binding_limits
from planner.refinement import Refinement, refine
from planner.replay import Extent, Replay, replay, stretches_of
from planner.search import Effort

_NOTABLE_EXCESS = 0.15  # of the promised running cost


@dataclass(frozen=True)
class Appraisal:
    plan: InvestmentPlan
    base: CostedPlan | None = None
    replay: Replay | None = None
    refinement: Refinement | None = None

    @property
    def binding_limits(self) -> list[str]:
        return binding_limits(self.plan.costed.estate, self.plan.costed.bought)

    @property
    def findings(self) -> list[str]:
        estate, found = self.plan.costed.estate, self.plan.costed.flaws
        if limits := self.binding_limits:
            found.append(f"The plan stands at your limits, which then set the answer: {'; '.join(limits)}.")
        if lives := estate.shortened_lives:
            listed = ", ".join(f"{name} {years} years" for name, years in lives.items())
            found.append(f"Lives that follow from use: {listed}. The lower bound holds for these lives.")
        if self.replay:
            found += _replay_findings(
                self.replay, "" if self.refinement else " --refine tries nearby fleets."
            )
        if self.refinement and self.replay and self.replay.npc and self.refinement.replay.npc:
            saved, tried = 1 - self.refinement.replay.npc / self.replay.npc, self.refinement.fleets_tried
            verdict = (
                f"one does better by {saved:.1%}"
                if self.refinement.plan is not self.plan
                else "none does better"
            )
            found.append(f"Of {tried} nearby fleets judged by replay, {verdict}.")
        return found


def _replay_findings(result: Replay, advice: str) -> list[str]:
    worst = max(result.parts, key=lambda part: part.achieved_lost_kwh - part.promised_lost_kwh)
    if worst.achieved_lost_kwh > 1.1 * worst.promised_lost_kwh + 0.1:
        return [
            f"The fleet looks too small: replayed, year {worst.year}'s {worst.stretch.kind} loses "
            f"{worst.achieved_lost_kwh:,.1f} kWh of critical load, where the plan allows for "
            f"{worst.promised_lost_kwh:,.1f}.{advice}"
        ]
    promised = sum(part.promised_cost for part in result.parts)
    achieved = sum(part.achieved_cost for part in result.parts)
    if achieved - promised > _NOTABLE_EXCESS * abs(promised) > 0:
        return [
            f"Replayed, running costs {(achieved - promised) / abs(promised):.0%} more than promised.{advice}"
        ]
    return []


def appraise(
    plan: InvestmentPlan,
    extent: Extent | None,
    refines: bool,
    effort: Effort,
    progress: Callable[[float, str], None],
) -> Appraisal:
    """Once time is up, whatever is not finished is left out."""
    if refines and extent != Extent.FULL:
        extent = Extent.WIDE

    def keep_going(share: float, words: str) -> None:
        if effort.seconds_left() <= 0:
            raise TimeoutError
        progress(share, words)

    if effort.seconds_left() <= 0:
        return Appraisal(plan)
    replayed = refinement = None
    with ThreadPoolExecutor(1) as pool:  # the replay is Python, and leaves a core free for the solver
        base = pool.submit(base_case, plan.costed.estate, plan.years.cases, effort)
        with suppress(TimeoutError):
            if extent:
                replayed = replay(
                    plan, extent, stretches_of(plan, extent), lambda share: keep_going(share, "replaying")
                )
        if replayed and refines:
            refinement = refine(
                plan, replayed, lambda tried, share: keep_going(share, f"nearby fleet {tried}")
            )
        return Appraisal(plan, base.result(), replayed, refinement)
