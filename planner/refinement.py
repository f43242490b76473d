"""Judging the fleets near a plan's by replay, since the linear model flatters some of them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from config.fields import in_year
from model.investment import Estate
from model.series import Floats
from planner.investment_plan import InvestmentPlan
from planner.replay import Replay, replay

_MOST_ROUNDS = 4
_STEP_SHARE = 0.1  # of a fleet of many small units
_WORTHWHILE = 0.001  # a smaller gain is within the noise of a replay


@dataclass(frozen=True)
class Refinement:
    plan: InvestmentPlan  # the first plan itself, where nothing near it did better
    replay: Replay
    fleets_tried: int


def refine(plan: InvestmentPlan, first: Replay, progress: Callable[[int, float], None]) -> Refinement:
    """Take one asset up or down at a time, and keep each change that lowers the replayed cost.

    `progress` may raise `TimeoutError`, to settle for the best so far.
    """
    best, stretches = Refinement(plan, first, 0), [part.stretch for part in first.parts]
    estate, tried = plan.costed.estate, {plan.costed.bought.tobytes()}
    with suppress(TimeoutError):
        for asset, sign in list(_moves(estate)) * _MOST_ROUNDS:
            bought = _moved(estate, best.plan.costed.bought, asset, sign)
            if bought.tobytes() in tried:
                continue
            tried.add(bought.tobytes())
            if other := plan.with_purchases(bought):
                result = replay(other, first.extent, stretches, partial(progress, best.fleets_tried + 1))
                least = best.replay.npc or 0.0
                is_better = (result.npc or 0.0) < least - _WORTHWHILE * abs(least)
                best = Refinement(
                    *((other, result) if is_better else (best.plan, best.replay)), best.fleets_tried + 1
                )
    return best


def _moves(estate: Estate) -> Iterator[tuple[int, int]]:
    return ((at, sign) for at, asset in enumerate(estate.assets.values()) if asset.buy for sign in (1, -1))


def _moved(estate: Estate, bought: Floats, asset: int, sign: int) -> Floats:
    """Purchases that keep a step more, or fewer, of one asset in service, as far as its own limits allow."""
    name, group = list(estate.assets.items())[asset]
    assert group.buy
    fleet, (owned, per_bought) = estate.fleets(bought)[:, asset], estate.service(name)
    wanted = fleet + sign * max(1, round(_STEP_SHARE * fleet.max()))
    wanted = np.minimum(wanted, np.inf if group.buy.max_total is None else group.buy.max_total)
    moved = bought.copy()
    moved[:, asset] = 0
    for year in range(len(moved)):
        most = np.inf if group.buy.max_per_year is None else in_year(group.buy.max_per_year, year)
        moved[year, asset] = np.clip(wanted[year] - owned[year] - per_bought[year] @ moved[:, asset], 0, most)
    return moved + 0.0
