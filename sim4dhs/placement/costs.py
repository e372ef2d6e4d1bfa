"""What measures cost, and which sets of sites a budget and their plots allow."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from sim4dhs.errors import InputError
from sim4dhs.network.circuit import Sites
from sim4dhs.physics.units import KILO, Bools, Floats, Ints

ROUNDING = 1e-12  # of a sum of costs
_LEAST_BUILT_W = 10.0  # a source without any capacity is none


@dataclass(frozen=True)
class Costs:
    """In any one currency. A measure for which no cost is given is not used."""

    source: float | None = None
    source_kw: float | None = None
    pump: float | None = None
    pump_kw: float | None = None
    upgrade: float | None = None
    upgrade_m: float | None = None
    upgrade_m_dn: float | None = None

    @classmethod
    def checked(cls, given: Mapping[str, float]) -> "Costs":
        known = [f.name for f in fields(cls)]
        for name, value in given.items():
            if name not in known:
                raise InputError(f"Unknown cost '{name}'; choose from {', '.join(known)}.")
            if not 0 <= value < np.inf:
                raise InputError(f"The cost '{name}' must be 0 or more, not {value:g}.")
        return cls(**given)

    def allows(self, measure: str) -> bool:
        return any(v is not None for name, v in vars(self).items() if name.startswith(measure))

    def of_sources(self, heat_kw: Floats) -> Floats:
        return (self.source or 0.0) + (self.source_kw or 0.0) * heat_kw

    def of_pumps(self, power_kw: Floats) -> Floats:
        return (self.pump or 0.0) + (self.pump_kw or 0.0) * power_kw

    def of_upgrades(self, length_m: Floats, dn: Floats) -> Floats:
        return (self.upgrade or 0.0) + length_m * (
            (self.upgrade_m or 0.0) + (self.upgrade_m_dn or 0.0) * dn
        )


@dataclass(frozen=True)
class PricedSites(Sites):
    """In the methods, the last axis of `sets` holds the sites of one set."""

    fixed_cost: Floats  # with the connection pipe
    cost_per_kw: Floats
    plot: Ints  # of the sites that share a number, at most one is built

    @property
    def has_rivals(self) -> bool:
        return len(np.unique(self.plot)) < len(self)

    def built_w(self, sets: Ints, heat_w: Floats) -> Floats:
        """Capacity that costs money is built only as far as it is used."""
        is_paid = self.cost_per_kw[sets] > 0
        return np.where(is_paid, np.maximum(heat_w, _LEAST_BUILT_W), self.capacity_w[sets])

    def costs(self, sets: Ints, heat_w: Floats) -> Floats:
        return self.fixed_cost[sets] + self.cost_per_kw[sets] * self.built_w(sets, heat_w) / KILO

    def clashes(self, sets: Ints) -> Ints:
        return (np.diff(np.sort(self.plot[sets]), axis=-1) == 0).sum(axis=-1)

    def left_for_capacity(self, sets: Ints, budget: float) -> Floats:
        return budget * (1 + ROUNDING / 2) - self.fixed_cost[sets].sum(axis=-1)

    def allows(self, sets: Ints, budget: float) -> Bools:
        return (self.clashes(sets) == 0) & (self.left_for_capacity(sets, budget) >= 0)

    def bought_w(self, sets: Ints, money: Floats) -> Floats:
        """The capacity that each site gets for its sum of money."""
        price = self.cost_per_kw[sets]
        bought_w = KILO * np.maximum(money, 0.0) / np.where(price > 0, price, 1.0)
        return np.minimum(self.capacity_w[sets], np.where(price > 0, bought_w, np.inf))

    def most_built(self, budget: float) -> int:
        """No allowed set has more sites."""
        order = np.argsort(self.fixed_cost, kind="stable")
        cheapest = np.sort(
            self.fixed_cost[order][np.unique(self.plot[order], return_index=True)[1]]
        )
        return int((np.cumsum(cheapest) <= budget * (1 + ROUNDING)).sum())
