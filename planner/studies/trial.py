"""One plan of a study, and the figures that are kept of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from config.assets import INVERTER
from model.investment import Purchase
from model.ledger import Bill, weighted_bill
from model.series import Bools
from planner.approximations import approximations
from planner.cases import cases_of
from planner.costed_plan import CashFlow, CostedPlan
from planner.investment_plan import InvestmentPlan, costed_plan, plan_years
from planner.lessons import Lessons, head_start
from planner.limits import binding_limits
from planner.purchasing import meets_fleet_requirements
from planner.replay import Extent, replay, stretches_of
from planner.requirements import DUMPED, YEARLY
from planner.search import Effort
from planner.studies.problem import Problem
from planner.studies.tasks import days_off_in
from planner.years import Solvers, Years

_SOLVERS = 2  # the same on every machine, so that each gives the same rows


@dataclass(frozen=True)
class Fleet:
    purchases: list[Purchase]
    lives_by_use: dict[str, int]

    @property
    def groups(self) -> set[str]:
        """Those that it buys for. A battery's inverters count as the battery."""
        return {purchase.asset.removesuffix(INVERTER) for purchase in self.purchases}


@dataclass(frozen=True)
class FixedFigures:
    npc: float
    meets_requirements: bool


@dataclass(frozen=True)
class ReplayFigures:
    npc: float
    lost_kwh_per_year: float  # of the critical load


@dataclass(frozen=True)
class PlanFigures:
    npc: float
    lower_bound: float | None  # None where shadow prices were part of what was bounded
    gap: float
    lcoe: float | None
    break_even_km: float | None
    fleet: Fleet
    start_date: date | None  # where its site states one
    first_units: dict[str, int]
    last_units: dict[str, int]
    last_kw: dict[str, float]
    cash_flow: CashFlow
    mean_year: Bill
    dumped_kwh_per_year: float
    worst_levels: dict[str, float]  # these two are by `YEARLY` key
    present_totals: dict[str, float]
    present_load_kwh: float
    findings: list[str]
    lacks_grid_former: bool  # where it counts on inverters, so that its cost is not one that can be had
    fixed: FixedFigures | None
    replays: dict[str, ReplayFigures]  # by policy


@dataclass(frozen=True)
class Replaying:
    extent: Extent
    policies: tuple[str, ...] = ("mpc",)
    only_if_buying: frozenset[str] = frozenset()  # a plan that leaves one of these out is another row's


@dataclass(frozen=True, eq=False)
class Trial:
    problem: Problem
    gap: float
    shadow_prices: dict[str, float] = field(default_factory=dict)
    fixed: Fleet | None = None  # to be priced as it stands, besides planning anew
    replaying: Replaying | None = None

    @property
    def result_type(self) -> type[PlanFigures]:
        return PlanFigures

    @property
    def memory_mb(self) -> float:
        """Fitted, with a margin, to plans of up to 87,600 steps and 20 years."""
        problem = self.problem
        columns = len(problem.edges_s) * (len(problem.microgrid.groups) + 2)
        return 250 + columns * (0.005 + 0.0003 * problem.planning.years * len(problem.futures))

    @property
    def days_off(self) -> Bools:
        return days_off_in(self.problem.microgrid.calendar, *self.problem.span_s)

    def years(self, threads: int) -> Years:
        problem = self.problem
        cases = cases_of(problem.microgrid, problem.futures, problem.edges_s)
        return Years(problem.estate, cases, self.shadow_prices, Solvers(_SOLVERS, threads))

    def run(self, lessons: Sequence[bytes], threads: int) -> tuple[PlanFigures, bytes]:
        years = self.years(threads)
        start = head_start(years, [Lessons.unpacked(each) for each in lessons])
        fixed = _fixed_figures(years, self.fixed) if self.fixed else None
        plan = plan_years(years, Effort(self.gap), start)
        learnt = Lessons.of(plan).packed()
        return _figures(plan, fixed, _replays(plan, self.replaying) if self.replaying else {}), learnt


@dataclass(frozen=True, eq=False)
class FixedPricing:
    """The task of pricing the fixed fleet alone, for a trial whose requirements no plan meets."""

    trial: Trial

    @property
    def result_type(self) -> type[FixedFigures]:
        return FixedFigures

    @property
    def memory_mb(self) -> float:
        return self.trial.memory_mb

    @property
    def days_off(self) -> Bools:
        return self.trial.days_off

    def run(self, lessons: Sequence[bytes], threads: int) -> tuple[FixedFigures, bytes]:
        assert self.trial.fixed
        npc = _fixed_figures(self.trial.years(threads), self.trial.fixed).npc
        return FixedFigures(npc, meets_requirements=False), b""


def _fleet_of(costed: CostedPlan) -> Fleet:
    return Fleet(costed.purchases, costed.estate.shortened_lives)


def _fixed_figures(years: Years, fleet: Fleet) -> FixedFigures:
    estate = years.estate.with_lives(fleet.lives_by_use)
    bought = estate.table(fleet.purchases)
    misses = any(each.miss for each in years.price(estate.capacities(bought), in_full=True))
    is_met = not misses and meets_fleet_requirements(estate, years.cases, bought)
    return FixedFigures(costed_plan(estate, years, bought).npc, is_met)


def _replays(plan: InvestmentPlan, replaying: Replaying) -> dict[str, ReplayFigures]:
    if not replaying.only_if_buying <= _fleet_of(plan.costed).groups:
        return {}
    stretches, found = stretches_of(plan, replaying.extent), {}
    for policy in replaying.policies:
        result = replay(plan, replaying.extent, stretches, lambda share: None, policy)
        assert result.npc is not None
        lost_kwh = sum(part.stretch.times * part.achieved_lost_kwh for part in result.parts)
        found[policy] = ReplayFigures(result.npc, lost_kwh / len({part.year for part in result.parts}))
    return found


def _lacks_grid_former(costed: CostedPlan) -> bool:
    """Whether in some year inverters have load to carry with no grid, and nothing can hold the voltage."""
    estate = costed.estate
    capacities, fleets = estate.capacities(costed.bought), estate.fleets(costed.bought)
    for case in costed.cases:
        site = estate.equipped(case.microgrid, capacities[case.year], fleets[case.year])
        batteries = [each for each in site.batteries.values() if each.rated_kw and each.capacity_kwh]
        if any(each.forms_grid for each in batteries) or any(each.units for each in site.gensets.values()):
            continue
        conditions = case.conditions
        has_offer = bool(batteries) | (site.renewable_kw(conditions.output_per_kw) > 0)
        if (has_offer & ~conditions.grid_up & (conditions.load_kw > 0)).any():
            return True
    return False


def _figures(
    plan: InvestmentPlan, fixed: FixedFigures | None, replays: dict[str, ReplayFigures]
) -> PlanFigures:
    costed, groups = plan.costed, plan.costed.estate.microgrid.groups
    limits = binding_limits(costed.estate, costed.bought)
    return PlanFigures(
        npc=costed.npc,
        lower_bound=None if plan.years.shadow_prices else plan.lower_bound,
        gap=plan.gap,
        lcoe=costed.lcoe,
        break_even_km=costed.break_even_km,
        fleet=_fleet_of(costed),
        start_date=costed.estate.planning.start_date,
        first_units=costed.years[0].fleet,
        last_units=costed.years[-1].fleet,
        last_kw={name: costed.years[-1].fleet[name] * group.unit_kw for name, group in groups.items()},
        cash_flow=costed.cash_flow,
        mean_year=weighted_bill([(1 / len(costed.years), costed.total)]),
        dumped_kwh_per_year=costed.yearly_mean(DUMPED),
        worst_levels={key: costed.worst_level(key) for key in YEARLY},
        present_totals={key: costed.present_total(key) for key in YEARLY},
        present_load_kwh=sum(case.weight * case.conditions.load_kwh for case in costed.cases),
        findings=costed.flaws
        + approximations(plan)
        + [f"At your limits: {'; '.join(limits)}."] * bool(limits),
        lacks_grid_former=_lacks_grid_former(costed),
        fixed=fixed,
        replays=replays,
    )
