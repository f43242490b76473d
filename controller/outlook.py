"""What the MPC expects of the coming hours, and how else they might turn out."""

from dataclasses import dataclass

import numpy as np

from controller.forecast import LOAD_HABIT, SOLAR_HABIT, WIND_HABIT, Forecast, Forecaster
from controller.history import KEPT_DAYS, LOAD
from controller.plan import Situation
from controller.surprises import Surprises
from model.conditions import Conditions, laid_on_steps
from model.microgrid import Microgrid, Records
from model.outages import Outage, availability
from model.repeat import repeated
from model.series import DAY_S, HOUR_S, Floats, Series

SHORTEST_FAR_STEP_S = 900  # a finer site step is kept only until the next replan
_DARK_SHARE = 0.1  # of the expected sun and wind, on a day darker than any of late


@dataclass(frozen=True, eq=False)
class Outlook:
    conditions: Conditions  # the expected course
    net_load_kw: Floats  # load less sun and wind, for each step and each scenario
    worst_net_load_kw: Floats  # beyond the scenarios: the highest load with hardly any sun or wind
    surprises: Surprises
    forecasts: dict[str, Forecast]
    grid: Series
    review_s: float


class Lookout:
    """`first_guess` stands in for missing history. A simulation gives none: it is the future."""

    def __init__(self, microgrid: Microgrid, first_guess: Records | None) -> None:
        self._microgrid = microgrid
        self._horizon_s = microgrid.control.horizon_hours * HOUR_S
        habits = {
            name: SOLAR_HABIT if name in microgrid.solar_names else WIND_HABIT
            for name in microgrid.renewables
        }
        self._forecasters = {
            signal: Forecaster(
                habit, microgrid.calendar, microgrid.step_s, max(self._horizon_s, DAY_S) + HOUR_S
            )
            for signal, habit in {LOAD: LOAD_HABIT, **habits}.items()
        }
        self._guessed = {LOAD: first_guess.load_kw, **first_guess.output_per_kw} if first_guess else {}
        self._guesses: dict[str, Series] = {}
        self._guessed_on_s = -np.inf

    def outlook(self, situation: Situation) -> Outlook | None:
        microgrid, now_s = self._microgrid, situation.start.state.time_s
        forecasts = self.forecasts(situation.past, now_s)
        if forecasts is None:
            return None
        replan_s = max(microgrid.control.replan_minutes * 60, microgrid.step_s)
        review_s = microgrid.calendar.floor_s(now_s, replan_s) + replan_s
        edges_s = self._edges_s(now_s, review_s)
        surprises = Surprises.learnt(situation.past)
        grid = self._expected_grid(situation, surprises, review_s)
        conditions = laid_on_steps(
            edges_s,
            forecasts[LOAD].expected,
            {name: forecasts[name].expected for name in microgrid.renewables},
            microgrid.tariff.prices(now_s, edges_s[-1]),
            grid,
        )
        load_kw = forecasts[LOAD].outcomes_over(conditions.edges_s)
        net_load_kw, worst_kw = load_kw.copy(), load_kw.max(axis=1)
        for name, source in microgrid.renewables.items():
            output_kw = source.rated_kw * forecasts[name].outcomes_over(conditions.edges_s)
            net_load_kw -= output_kw
            expected_kw = source.rated_kw * conditions.output_per_kw[name]
            worst_kw -= np.minimum(_DARK_SHARE * expected_kw, output_kw.min(axis=1))
        return Outlook(conditions, net_load_kw, worst_kw, surprises, forecasts, grid, review_s)

    def forecasts(self, past: dict[str, Series], now_s: float) -> dict[str, Forecast] | None:
        """None until something is known of the load. A source that has never reported is not counted on."""
        if abs(now_s - self._guessed_on_s) > DAY_S:
            span_s = now_s - (KEPT_DAYS + 3) * DAY_S, now_s + self._horizon_s + 5 * DAY_S
            calendar, self._guessed_on_s = self._microgrid.calendar, now_s
            self._guesses = {
                signal: repeated(series, calendar, *span_s) for signal, series in self._guessed.items()
            }
        forecasts: dict[str, Forecast] = {}
        for signal, forecaster in self._forecasters.items():
            forecast = forecaster.forecast(past[signal], self._guesses.get(signal))
            if forecast is None and signal == LOAD:
                return None
            forecasts[signal] = forecast or forecasts[LOAD].of_nothing()
        return forecasts

    def _edges_s(self, now_s: float, review_s: float) -> Floats:
        calendar, step_s = self._microgrid.calendar, self._microgrid.step_s
        far_step_s = max(step_s, SHORTEST_FAR_STEP_S)
        end_s = max(
            review_s + far_step_s, calendar.floor_s(now_s + self._horizon_s + far_step_s - 1, far_step_s)
        )
        return np.append(
            calendar.edges_s(now_s, review_s, step_s)[:-1], calendar.edges_s(review_s, end_s, far_step_s)
        )

    def _expected_grid(self, situation: Situation, surprises: Surprises, review_s: float) -> Series:
        """The announced outages, corrected for how the grid is now."""
        if not self._microgrid.has_grid:
            return Series.constant(0)
        state, outages = situation.start.state, situation.outages
        is_announced = any(outage.start_s <= state.time_s for outage in outages)
        step_s, floor_s = self._microgrid.step_s, self._microgrid.calendar.floor_s
        if state.grid_up and is_announced:  # late, or over early: it may yet go at any moment
            next_step_s = floor_s(state.time_s, step_s) + step_s
            outages = [
                Outage(max(start_s, next_step_s), end_s)
                for start_s, end_s, _ in outages
                if end_s > next_step_s
            ]
        elif not state.grid_up and not is_announced:
            back_s = floor_s(state.time_s + surprises.remaining_s(), step_s) + step_s
            outages = [Outage(state.time_s - 1, max(back_s, review_s)), *outages]
        return availability(outages)
