"""The user's own limits that a plan runs into. Where one does, it sets the answer, not the costs."""

import numpy as np

from config.fields import in_year
from model.investment import Estate
from model.series import Bools, Floats, spans_of


def binding_limits(estate: Estate, bought: Floats) -> list[str]:
    planning, fleets, reached = estate.planning, estate.fleets(bought), {}
    years = range(planning.years)
    for at, (name, asset) in enumerate(estate.assets.items()):
        if asset.buy and asset.buy.max_per_year is not None:
            most = np.array([in_year(asset.buy.max_per_year, year) for year in years])
            reached[f"max_per_year of {name}"] = (bought[:, at] >= most) & (most > 0)
        if asset.buy and asset.buy.max_total:
            reached[f"max_total of {name}"] = fleets[:, at] >= asset.buy.max_total
    for area, limit_m2 in planning.areas_m2.items():
        each_m2 = np.array(
            [
                each.area.unit_m2 if each.area and each.area.name == area else 0
                for each in estate.assets.values()
            ]
        )
        reached[f"the area '{area}'"] = _is_full(fleets, each_m2, limit_m2)
    if planning.budget.per_year:
        limits = np.array([in_year(planning.budget.per_year, year) for year in years])
        reached["the yearly budget"] = _is_full(bought, estate.unit_prices, limits)
    notes = [f"{limit} in {_years(where)}" for limit, where in reached.items() if where.any()]
    if planning.budget.total is not None:
        notes += ["the total budget"] * int(
            _is_full(bought.reshape(1, -1), estate.unit_prices.ravel(), planning.budget.total)[0]
        )
    return notes


def _is_full(units: Floats, size: Floats, limit: Floats | float) -> Bools:
    """For each row: whether there is no room for one more of something that it holds."""
    sizes = np.broadcast_to(size, units.shape)
    return (units * sizes).sum(axis=1) + np.where(units > 0, sizes, 0).max(axis=1, initial=0) > np.add(
        limit, 1e-6
    )


def _years(where: Bools) -> str:
    spans = [
        f"{first}" if end - first == 1 else f"{first} to {end - 1}"
        for first, end in zip(*spans_of(where), strict=True)
    ]
    return f"year{'s' * int(where.sum() > 1)} {', '.join(spans)}"
