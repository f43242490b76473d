"""One load on all of a site's gensets, for the least fuel cost, emissions, or both."""

from typing import NamedTuple

import numpy as np

from config.assets import Genset
from config.site import GensetLosses, Weights
from controller.sharing import Losses, Sharer, shared_kw
from model.engine import Engine, group_rate


class UnreachableLoad(ValueError):
    """The gensets cannot give this load with all of them running."""


class Shares(NamedTuple):
    """Rates are per hour."""

    kw: dict[str, float]
    losses_kw: float
    fuel_l: float
    fuel_cost: float
    emissions_kg: float
    total_cost: float


def economic_dispatch(
    gensets: dict[str, Genset], losses: GensetLosses | None, load_kw: float, objective: str
) -> Shares:
    engines = [Engine.of(genset, Weights()) for genset in gensets.values()]
    sharers = []
    for genset, engine in zip(gensets.values(), engines, strict=True):
        fuel_cost = tuple(each * genset.fuel_price_per_l for each in engine.fuel_l)
        curve = {"cost": fuel_cost, "emissions": engine.emissions_kg, "combined": engine.cost}[objective]
        sharers.append(Sharer(curve, max(1, genset.units), genset.units * engine.least_kw, genset.rated_kw))
    kron = None
    if losses:
        kron = Losses(
            tuple(map(tuple, losses.b_per_kw)), tuple(losses.b0 or [0.0] * len(gensets)), losses.b00_kw
        )

    def delivered_kw(outputs_kw: list[float]) -> float:
        return float(sum(outputs_kw) - (kron.kw(outputs_kw) if kron else 0))

    least_kw = delivered_kw([sharer.least_kw for sharer in sharers])
    most_kw = delivered_kw([sharer.most_kw for sharer in sharers])
    if not least_kw - 1e-9 <= load_kw <= most_kw + 1e-9:
        raise UnreachableLoad(
            f"running together, the gensets give {least_kw:g} to {most_kw:g} kW. Stay within that."
        )
    outputs_kw = shared_kw(sharers, load_kw, kron).tolist()
    groups = list(zip(gensets.values(), engines, outputs_kw, strict=True))
    fuel_l = np.array([group_rate(engine.fuel_l, kw, genset.units) for genset, engine, kw in groups])
    return Shares(
        kw=dict(zip(gensets, outputs_kw, strict=True)),
        losses_kw=sum(outputs_kw) - delivered_kw(outputs_kw),
        fuel_l=float(fuel_l.sum()),
        fuel_cost=float(fuel_l @ [genset.fuel_price_per_l for genset in gensets.values()]),
        emissions_kg=float(
            sum(group_rate(engine.emissions_kg, kw, genset.units) for genset, engine, kw in groups)
        ),
        total_cost=float(sum(group_rate(engine.cost, kw, genset.units) for genset, engine, kw in groups)),
    )
