"""Changes to the load: a working day that is moved, and peaks that are clipped."""

import numpy as np

from model.series import Series, hours_of

_PEAK_SHARE = 0.02  # of the working time, as at the site of Farzanehnia's study


def shifted(load_kw: Series, later_s: float) -> Series:
    """What leaves one end of the year comes in at the other."""
    starts_s, length_s = load_kw.edges_s[:-1], load_kw.end_s - load_kw.start_s
    edges_s = np.concatenate([starts_s - length_s, starts_s, load_kw.edges_s + length_s]) + later_s
    return Series(edges_s, np.tile(load_kw.values, 3)).cut_to(load_kw.start_s, load_kw.end_s)


def clipped(load_kw: Series, most_kw: float, keeps_energy: bool) -> Series:
    """A slower start does the same work, so what is clipped is taken as soon afterwards as it fits.

    A gap, which a forecast or the history may have, stays one.
    """
    if not keeps_energy:
        return Series(load_kw.edges_s, load_kw.values.clip(max=most_kw))
    hours = hours_of(load_kw.edges_s)
    # Going through the year twice brings what is owed at its end round to its start.
    over_kwh = np.append(0.0, np.nancumsum(np.tile((load_kw.values - most_kw) * hours, 2)))
    owed_kwh = (over_kwh - np.minimum.accumulate(over_kwh))[len(hours) :]
    return Series(load_kw.edges_s, (load_kw.values - np.diff(owed_kwh) / hours).clip(0, most_kw))


def usual_peak_kw(load_kw: Series) -> float:
    """What the load stays under for all but a little of the time that there is any."""
    working = load_kw.values > 0
    if not working.any():
        return 0.0
    values, hours = load_kw.values[working], hours_of(load_kw.edges_s)[working]
    return float(np.quantile(values, 1 - _PEAK_SHARE, weights=hours, method="inverted_cdf"))
