"""The incentive tariff, and the peak shaving that it rewards (Bøhm and Larsen, 4.2 and 6)."""

from collections.abc import Collection
from dataclasses import asdict, dataclass

import numpy as np

from sim4dhs.errors import InputError
from sim4dhs.network.series import Series
from sim4dhs.physics.units import Floats

_DAY_H = 24
_EVEN_LOAD_FACTOR = 0.9
_PER_UNEVENNESS = 0.23


def check_not_negative(**values: float) -> None:
    for name, value in values.items():
        if not 0 <= value < np.inf:
            raise InputError(f"{name} must be a number from 0 up, not {value:g}.")


@dataclass(frozen=True)
class Tariff:
    """A daily charge, or a bonus, per MWh produced. The defaults are Ishøj's of 2004, in DKK.

    load_factor_price: times the day's load factor less 1.
    return_price: times the kelvins by which the day's return exceeds `neutral_return_temp_c`.
    """

    load_factor_price: float = 221.976
    return_price: float = 0.684
    neutral_return_temp_c: float = 55.0

    def __post_init__(self) -> None:
        check_not_negative(**asdict(self))

    def charge(self, heat_mwh: Floats, load_factor: Floats, return_c: Floats) -> Floats:
        """What each day costs, from its heat, load factor and mean return. A bonus is negative."""
        return heat_mwh * (
            self.load_factor_price * (load_factor - 1.0)
            + self.return_price * (return_c - self.neutral_return_temp_c)
        )


def daily(heat_mwh: Floats, return_c_mwh: Floats) -> tuple[Floats, Floats, Floats]:
    """From hours to days on the last axis: heat, load factor and mean return temperature.

    Days count from the first hour. `return_c_mwh` is return temperature times heat.
    """
    hour = np.arange(heat_mwh.shape[-1])
    day, firsts = hour // _DAY_H, hour[::_DAY_H]

    def sums(values: Floats) -> Floats:
        return np.add.reduceat(values, firsts, axis=-1)

    total_mwh = np.maximum(sums(heat_mwh), 1e-30)
    above = np.maximum(heat_mwh / (total_mwh / np.bincount(day))[..., day] - 1.0, 0.0)
    load_factor = _EVEN_LOAD_FACTOR + _PER_UNEVENNESS * np.sqrt(sums(above**2))
    return total_mwh, load_factor, sums(return_c_mwh) / total_mwh


def shave_peaks(series: Series, sink_ids: Collection[str], percent: float) -> Series:
    """Move every demand this far towards its own mean: peaks fall and valleys fill alike."""
    if not 0 <= percent <= 100:
        raise InputError(f"Peak shaving is a percentage from 0 to 100, not {percent:g}.")
    table = series.table
    for name in table:
        element, _, quantity = name.rpartition(".")
        is_own = name in sink_ids or (element in sink_ids and quantity.lower() == "heat_kw")
        if is_own or name.lower() in ("load_factor", "demand_kw"):
            table[name] = table[name] + percent / 100 * (table[name].mean() - table[name])
    return Series(table, series.name, warnings=series.warnings)
