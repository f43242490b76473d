"""`ridethrough share`."""

from pathlib import Path

from config.errors import InputError
from config.loader import load_site
from controller.economic_dispatch import UnreachableLoad, economic_dispatch
from ridethrough import terminal


def share(site: Path, load_kw: float, objective: str, json: bool) -> None:
    file = load_site(site)
    if not any(genset.units for genset in file.site.gensets.values()):
        raise file.error(
            ["gensets"], "the site has no genset to share a load between. Add one, with 'units'."
        )
    try:
        result = economic_dispatch(file.site.gensets, file.site.genset_losses, load_kw, objective)
    except UnreachableLoad as error:
        raise InputError(f"--load-kw {load_kw:g}: {error}") from error
    currency = file.site.currency
    aim = {"cost": "fuel cost", "combined": "cost of fuel and emissions"}.get(objective, objective)
    lines = [
        f"{load_kw:,g} kW, for the least {aim}:",
        *terminal.aligned([(name, f"{kw:,.1f} kW") for name, kw in result.kw.items()]),
        *[f"Losses: {result.losses_kw:,.1f} kW."] * bool(file.site.genset_losses),
        f"Each hour: fuel {result.fuel_cost:,.3f} {currency} and {result.emissions_kg:,.3f} kg of emissions; "
        f"{result.total_cost:,.3f} {currency} with their price.",
    ]
    terminal.finish({"objective": objective, "load_kw": load_kw, **result._asdict()}, lines, json)
