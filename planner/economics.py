"""Figures of merit. A cash flow is the money due at each year's start, and at the last one's end."""

import numpy as np

from config.planning import GridExtension
from model.series import Floats


def levelised_cost(npc: float, served_kwh: Floats, present_values: Floats) -> float | None:
    """The one price per kWh served that would pay for everything."""
    discounted_kwh = float(served_kwh @ present_values[1:])
    return npc / discounted_kwh if discounted_kwh > 0 else None


def internal_rate(gains: Floats) -> float | None:
    """The discount rate at which the gains are worth nothing. None unless there is exactly one."""
    roots = (
        np.polynomial.polynomial.polyroots(np.trim_zeros(gains.round(6)))
        if gains.round(6).any()
        else np.empty(0)
    )
    factors = roots[(np.abs(roots.imag) < 1e-9) & (roots.real > 0)].real
    return float(1 / factors[0] - 1) if len(factors) == 1 else None


def payback_years(outlays: Floats, savings: Floats) -> float | None:
    """When the yearly savings have first repaid the outlays made by then. None if they never do.

    Outlays fall at each year's start; a year's saving is taken to build up evenly through it.
    """
    owed = 0.0
    for year, (outlay, saving) in enumerate(
        zip(outlays.round(2).tolist(), savings.round(2).tolist(), strict=True)
    ):
        owed += outlay
        if 0 < owed <= saving:
            return year + owed / saving
        owed -= saving
    return 0.0 if owed <= 0 else None


def break_even_km(npc: float, served_kwh: Floats, present_values: Floats, extension: GridExtension) -> float:
    """The length of line at which extending the grid costs as much as the plan (Nair, 2026)."""
    energy_cost = extension.price_per_kwh * float(served_kwh @ present_values[1:])
    per_km = extension.cost_per_km + extension.upkeep_per_km_year * float(present_values[1:].sum())
    return max(0.0, (npc - energy_cost) / per_km)
