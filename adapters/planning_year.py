"""Choosing the one year of data that stands for every planned year."""

from datetime import datetime, timedelta

from adapters.site_data import SiteData
from model.conditions import Conditions, laid_on_steps, recorded_availability, recorded_conditions
from model.repeat import repeated
from model.series import DAY_S, Series


def planning_year(data: SiteData) -> tuple[Conditions, list[str]]:
    """The year's conditions, and what the user should be told about the choice."""
    microgrid, planning = data.microgrid, data.planning()
    calendar, step_s = microgrid.calendar, (planning.step_minutes or 0) * 60 or microgrid.step_s
    start_s, end_s = data.period_s()
    days = (end_s - start_s) / DAY_S
    if days < 365 - 1 / 24:  # a clock change can take an hour from a year
        return _filled(data, start_s, end_s, step_s)
    notes = []
    if days > 366 + 1 / 24:
        start_s = _a_year_before(calendar.moment(end_s)).timestamp()
        last_year = f"{calendar.moment(start_s):%Y-%m-%d} to {calendar.moment(end_s):%Y-%m-%d}"
        notes.append(f"The period has {days:.0f} days. The plan uses its last whole year, {last_year}.")
    return recorded_conditions(microgrid, data.records, calendar.edges_s(start_s, end_s, step_s)), notes


def _a_year_before(end: datetime) -> datetime:
    is_leap_day = (end.month, end.day) == (2, 29)
    return end - timedelta(days=365) if is_leap_day else end.replace(year=end.year - 1)


def _filled(data: SiteData, start_s: float, end_s: float, step_s: int) -> tuple[Conditions, list[str]]:
    microgrid, records, days = data.microgrid, data.records, (end_s - start_s) / DAY_S
    if data.planning().fill_year is None:
        raise data.file.error(
            ["period"] if data.file.site.period.start or data.file.site.period.end else ["load", "series"],
            f"a plan needs a whole year, and this is {days:.4g} days. Give more data, or add "
            "'fill_year: repeat' under 'planning' to repeat these days through the year.",
        )
    calendar, year_end_s = microgrid.calendar, start_s + 365 * DAY_S

    def through_the_year(series: Series) -> Series:
        return repeated(series.cut_to(start_s, end_s), calendar, start_s, year_end_s)

    conditions = laid_on_steps(
        microgrid,
        calendar.edges_s(start_s, year_end_s, step_s),
        through_the_year(records.load_kw),
        {name: through_the_year(series) for name, series in records.output_per_kw.items()},
        through_the_year(recorded_availability(microgrid, records, start_s, end_s)),
    )
    return conditions, [f"{days:.4g} days of data are repeated to fill the year, so it has no other seasons."]
