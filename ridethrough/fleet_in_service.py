"""Which year of a plan the gateway runs. A purchase that falls due is used only once it is confirmed."""

from collections.abc import Callable
from datetime import date

from adapters.plan_file import SavedPlan
from adapters.reports.plan_words import describe_purchases
from adapters.store import Store
from model.microgrid import Microgrid, Records

_KEY = "plan_year"


class FleetInService:
    """The year is remembered, so that a restart does not take up equipment that may not be there."""

    def __init__(self, plan: SavedPlan, confirmed_year: int | None, store: Store, today: date) -> None:
        identity = [str(plan.start_date), [list(purchase) for purchase in plan.purchases]]
        if confirmed_year is None:
            stored = store.get(_KEY)
            confirmed_year = stored["year"] if stored and stored["plan"] == identity else plan.year_on(today)
        self._plan, self.year, self._announced_year = plan, confirmed_year, confirmed_year
        self._microgrid = plan.equipped(plan.estate.microgrid, self.year)
        store.put({_KEY: {"plan": identity, "year": self.year}})

    def site(self) -> tuple[Microgrid, Records]:
        """Prices stay as the site file gives them: the plan's are a projection, and the bill is real."""
        return self._microgrid, self._plan.site_in(self.year)[1]

    def announce(self, today: date, tell: Callable[[str, str], None]) -> None:
        year = self._plan.year_on(today)
        due = [purchase for purchase in self._plan.purchases if self.year < purchase.year <= year]
        if due and year > self._announced_year:
            what = "; ".join(describe_purchases(self._plan.estate, due).values())
            tell(
                "purchase due",
                f"The plan has bought by now: {what}. Once installed, restart with --year {year}.",
            )
            self._announced_year = year
