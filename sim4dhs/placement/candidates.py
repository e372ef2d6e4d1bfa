"""Where a source may be added."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from sim4dhs.errors import InputError, name_some
from sim4dhs.network import sides
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit, Terminals
from sim4dhs.network.geography import positions_m
from sim4dhs.physics.units import KILO
from sim4dhs.placement.costs import Costs, PricedSites
from sim4dhs.reduction.split import split


@dataclass(frozen=True)
class Terms:
    """What a plan may spend, and the connections to plots that the case was given as candidates."""

    costs: Costs = field(default_factory=Costs)
    budget: float = np.inf
    connections: pd.DataFrame | None = None  # by `node`
    bare: Case | None = None  # the case without those connections

    @property
    def plot_of(self) -> Mapping[str, str]:
        return {} if self.connections is None else self.connections["plot"].to_dict()


NO_TERMS = Terms()


def candidate_sites(
    case: Case,
    circuit: Circuit,
    require: Collection[str] = (),
    exclude: Collection[str] = (),
    terms: Terms = NO_TERMS,
) -> PricedSites:
    """The case's candidates, or else the whole primary network, sorted by name."""
    for names, verb in ((require, "required"), (exclude, "excluded")):
        if unknown := sorted(set(names) - set(circuit.node_ids)):
            raise InputError(f"The {verb} site {name_some(unknown)} is not a node of the case.")
    table = case.candidates
    if table is None:
        table = _as_table(circuit, _primary_pairs(case, circuit))
    if extra := sorted(set(require) - set(table["node"])):
        table = pd.concat([table, _anywhere(case, circuit, extra)], ignore_index=True)
    required = table["required"].to_numpy(bool) | table["node"].isin(require).to_numpy()
    barred = (table["node"].isin(exclude) | table["return_node"].isin(exclude)).to_numpy()
    if both := table["node"][required & barred].tolist():
        raise InputError(f"Site {name_some(both)} is both required and excluded.")

    capacity_kw = table["capacity_kw"].astype(float).fillna(case.placement.capacity_kw or np.nan)
    if capacity_kw[~barred].isna().any():
        raise InputError(
            "An added source needs a capacity: set capacity_kw under [placement] in case.toml or "
            "in candidates.csv, or pass --capacity-kw."
        )
    supply_c = table["supply_temp_c"].astype(float).fillna(case.operation.supply_temp_c)
    plot_of, (fixed_cost, cost_per_kw) = terms.plot_of, _prices(table, ~barred, terms)
    sites = PricedSites(
        *sides.terminals(circuit.node_ids, table),
        table["node"].to_numpy(object),
        capacity_kw.to_numpy() * KILO,
        supply_c.to_numpy(),
        required,
        fixed_cost,
        cost_per_kw,
        pd.factorize(table["node"].map(plot_of))[0] if plot_of else np.arange(len(table)),
    ).take(~barred)
    return sites.take(np.lexsort((circuit.node_of(sites.back).astype(str), sites.id.astype(str))))


def _prices(table: pd.DataFrame, used: np.ndarray, terms: Terms) -> list[np.ndarray]:
    """Fixed and per kW. A term that nobody gives is 0; one that only some sites have is a slip."""
    prices, is_priced = [], False
    for column, name in (("fixed_cost", "source"), ("cost_per_kw", "source_kw")):
        price = table.reindex(columns=[column])[column].astype(float)
        if (common := getattr(terms.costs, name)) is not None:
            price = price.fillna(common)
        is_priced |= (is_given := price[used].notna().any())
        if is_given and (lacking := table["node"][used & price.isna()].tolist()):
            raise InputError(
                f"Candidate {name_some(lacking)} has no {column}, but others have. Give it one in "
                f"candidates.csv, or pass --cost {name}=PRICE."
            )
        prices.append(price.fillna(0.0).to_numpy())
    if terms.budget < np.inf and used.any() and not is_priced:
        raise InputError(
            "A budget needs the cost of a source: pass --cost source=PRICE or --cost "
            "source_kw=PRICE, or give the candidates a fixed_cost or a cost_per_kw."
        )
    return prices


def _primary_pairs(case: Case, circuit: Circuit) -> Terminals:
    return _pairs(case, circuit, split(circuit, case.placement.primary_min_dn).is_primary)


def _anywhere(case: Case, circuit: Circuit, nodes: list[str]) -> pd.DataFrame:
    table = _as_table(circuit, _pairs(case, circuit, circuit.zone >= 0))
    if missing := sorted(set(nodes) - set(table["node"])):
        raise InputError(f"The required site {name_some(missing)} has no supply and return side.")
    return table[table["node"].isin(nodes)]


def _pairs(case: Case, circuit: Circuit, usable: np.ndarray) -> Terminals:
    """Two-sided nodes, and each other return node with its nearest supply node (as in the paper).

    Without coordinates, only sinks and sources say which nodes face each other.
    """
    count = circuit.node_count
    has_supply, has_return = usable.reshape(2, -1)
    points = circuit.dp_points()
    points = points.take(usable[points.supply] & usable[points.back])
    lone = np.setdiff1d(np.flatnonzero(has_return), points.back - count)
    if len(lone) and (xy := positions_m(case)) is not None:
        supply = np.flatnonzero(has_supply & np.isfinite(xy[:, 0]))
        lone = lone[np.isfinite(xy[lone, 0])]
        if len(supply) and len(lone):
            distance, nearest = KDTree(xy[supply]).query(xy[lone])
            paired = Terminals(supply[nearest], lone + count).take(np.argsort(distance))
            points = points.joined(
                paired.take(circuit.zone[paired.supply] == circuit.zone[paired.back])
            )
    # A site is named after its supply node, so each of those is used once.
    return points.take(np.unique(points.supply, return_index=True)[1])


def _as_table(circuit: Circuit, pairs: Terminals) -> pd.DataFrame:
    nodes = {"node": circuit.node_of(pairs.supply), "return_node": circuit.node_of(pairs.back)}
    return pd.DataFrame(nodes).assign(capacity_kw=np.nan, supply_temp_c=np.nan, required=False)
