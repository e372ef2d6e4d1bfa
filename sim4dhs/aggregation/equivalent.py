"""Lines as an ordinary case, with the load-split map and the series that goes with it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sim4dhs.aggregation.branches import USUAL_U_W_PER_MK, Branch, Line, Load, Pair
from sim4dhs.aggregation.trees import MeanState, Trees
from sim4dhs.network.case import Case, with_rows
from sim4dhs.network.schema import SERIES, TABLES
from sim4dhs.network.series import Series
from sim4dhs.physics.friction import Bores, cross_section_m2
from sim4dhs.physics.units import KILO, MILLI, Floats
from sim4dhs.timeseries.setup import Setup

_ALLOWED = {spec.name: spec.allowed for spec in TABLES["pipes"]}
_AVERAGED = ("secondary_supply_temp_c", "secondary_return_temp_c", "substation_exponent")
# New sinks have places of their own and a heat in place of a flow, and cannot be retrofitted.
_NOT_MERGED = (
    *("id", "node", "return_node"),
    *("mass_flow_kg_per_s", "radiator_w_per_k", "envelope_w_per_k"),
    "bypass_temp_c",  # bypasses stay as they are
)
_LEAST_WEIGHT = 1e-12  # so that a mean over idle sinks exists


@dataclass(frozen=True)
class Original:
    """The full network and what is known of its sinks."""

    case: Case
    setup: Setup
    trees: Trees
    mean: MeanState
    design_kw: Floats
    flow_kg_per_s: Floats  # by step and sink


@dataclass(frozen=True)
class Equivalent:
    case: Case
    series: Series
    load_split: pd.DataFrame


def equivalent(full: Original, lines: list[Line], variant: str) -> Equivalent:
    """New nodes, and their pipes and sinks, are named after the kept node: N~1, N~2, ..."""
    case, node_ids, is_kept = full.case, full.setup.circuit.node_ids, full.trees.is_kept
    taken = " ".join([*node_ids, *case.pipes["id"], *case.sinks["id"], *case.sources["id"]])
    mark = "~"
    while mark in taken:
        mark += "~"
    stops: list[tuple[str, str, Load]] = []
    ends, branches = [], []
    for line in lines:
        node = top = node_ids[line.node]
        if line.load.shares:
            stops.append((f"{top}{mark}0", top, line.load))
        for number, branch in enumerate(line.branches, 1):
            start, node = node, f"{top}{mark}{number}"
            stops.append((node, node, branch.load))
            ends.append((node, start, node))
            branches.append(branch)
    split = np.zeros((len(stops), len(case.sinks)))
    for row, (_, _, load) in zip(split, stops, strict=True):
        row[list(load.shares)] = list(load.shares.values())

    weights = split * (full.mean.sink_flow_kg_per_s + _LEAST_WEIGHT)
    weights /= weights.sum(axis=1, keepdims=True)
    sinks = _sinks(full, split, weights).assign(
        id=[s[0] for s in stops], node=[s[1] for s in stops]
    )
    # A new node lies at the centre of the sinks that it stands for.
    places = case.nodes[["x", "y", "elevation_m"]].iloc[full.setup.circuit.sinks.supply]
    nodes = _means(places, weights).assign(id=sinks["node"])[sinks["id"] == sinks["node"]]
    pipes = pd.DataFrame(ends, columns=["id", "from", "to"]).join(_pipes(full, branches, variant))

    kept_nodes = node_ids[is_kept]
    kept_pipes = case.pipes[case.pipes[["from", "to"]].isin(list(kept_nodes)).all(axis=1)]
    stays = is_kept[full.setup.circuit.sinks.supply]
    aggregated = case.replace(
        name=f"{case.name}, aggregated ({variant})",
        nodes=with_rows(case.nodes[is_kept], nodes),
        pipes=with_rows(kept_pipes, pipes),
        sinks=with_rows(case.sinks[stays], sinks),
        candidates=_rows_at(case.candidates, "node", kept_nodes),
        pumps=_rows_at(case.pumps, "pipe", kept_pipes["id"]),
        valves=_rows_at(case.valves, "pipe", kept_pipes["id"]),
        retrofit=None,
    )
    old_ids, new_ids = case.sinks["id"].to_numpy(), sinks["id"].to_numpy()
    old, new = np.nonzero(split.T)
    load_split = pd.DataFrame(
        {
            "sink": [*old_ids[stays], *old_ids[old]],
            "aggregated_sink": [*old_ids[stays], *new_ids[new]],
            "share": [*np.ones(stays.sum()), *split[new, old]],
        }
    )
    return Equivalent(aggregated, _series(full, split, new_ids, stays), load_split)


def _rows_at(
    table: pd.DataFrame | None, column: str, kept: pd.Index | pd.Series
) -> pd.DataFrame | None:
    rows = None if table is None else table[table[column].isin(kept)]
    return None if rows is None or rows.empty else rows


def _means(table: pd.DataFrame, weights: Floats) -> pd.DataFrame:
    """Blank wherever one of the sinks that count has a blank."""
    means = pd.DataFrame(weights @ table.fillna(0.0).to_numpy(float), columns=table.columns)
    return means.mask(weights @ table.isna().to_numpy(float) > 0)


def _sinks(full: Original, split: Floats, weights: Floats) -> pd.DataFrame:
    old, models, operation = full.case.sinks, full.setup.substations, full.case.operation
    cooling_k = _means(pd.DataFrame({"k": models.cooling_k}), weights)["k"]
    cooling_k = cooling_k.where(cooling_k >= 0.01)
    # A blank follows the case's setting, as it did before.
    is_stated = (split @ (models.return_c != operation.return_temp_c) > 0) & cooling_k.isna()
    kinds = pd.get_dummies(old["substation"].fillna(""), dtype=float)

    def strictest(need: str, usual: float) -> Floats:
        most = np.where(split > 0, old[need].fillna(usual).to_numpy(float), 0.0).max(axis=1)
        return np.where(most == usual, np.nan, most)

    merged = {name: _means(old[[name]], weights)[name] for name in _AVERAGED} | {
        "heat_kw": split @ full.design_kw,
        # That heat has the sinks' diversity in it, so the case's must not act again.
        "diversity_factor": np.nan if operation.diversity_factor == 1 else 1.0,
        "cooling_k": cooling_k,
        "return_temp_c": np.where(is_stated, weights @ models.return_c, np.nan),
        "ka_kw_per_k": _means(old[["ka_kw_per_k"]], split)["ka_kw_per_k"].clip(lower=1e-6),
        "min_dp_bar": strictest("min_dp_bar", operation.min_dp_bar),
        "min_supply_temp_c": strictest("min_supply_temp_c", 0.0),
        "substation": [kind or None for kind in kinds.columns[(weights @ kinds.values).argmax(1)]],
    }
    # By the schema, so that a new column fails here until it has a rule.
    names = (spec.name for spec in TABLES["sinks"] if spec.name not in _NOT_MERGED)
    return pd.DataFrame({name: merged[name] for name in names})


def _pipes(full: Original, branches: list[Branch], variant: str) -> pd.DataFrame:
    """Pipes with the volumes and the heat loss of the branches. Only the length gives way."""
    wanted = pd.DataFrame([branch.pair for branch in branches], columns=Pair._fields)
    length_m, water_m3, steel_m3, _, supply_w_per_k, return_w_per_k, loss_pa = wanted.to_numpy().T
    flow = np.array([branch.flow_kg_per_s for branch in branches])
    roughness_m = np.full(len(flow), np.median(full.setup.circuit.pipes.bores.roughness_m))
    narrowest_m, widest_m = np.array(_ALLOWED["inner_diameter_mm"]) * MILLI

    def shaped(length_m: Floats) -> Bores:
        length_m = np.maximum(length_m, water_m3 / cross_section_m2(widest_m))
        length_m = np.clip(length_m, *_ALLOWED["length_m"])
        bore_m = np.clip(np.sqrt(4 / np.pi * water_m3 / length_m), narrowest_m, widest_m)
        return Bores(length_m, bore_m, roughness_m, np.zeros(len(flow)))

    def lost_pa(bores: Bores) -> Floats:
        sides = (bores.pressure_loss(flow, t)[0] for t in (full.mean.supply_c, full.mean.return_c))
        return next(sides) + next(sides)

    most_w_per_k = np.maximum(supply_w_per_k, return_w_per_k)
    bores = shaped(np.maximum(length_m, 1.001 * most_w_per_k / USUAL_U_W_PER_MK))
    zeta = np.zeros(len(flow))
    if variant == "pressure":
        # At a fixed volume friction goes with about L^3.5. Minor losses make up what it leaves.
        for _ in range(12):
            bores = shaped(bores.length_m * np.minimum(loss_pa / lost_pa(bores), 1.0) ** (1 / 3.3))
        friction_pa = lost_pa(bores)
        per_zeta_pa = lost_pa(replace(bores, loss_coefficient=zeta + 1.0)) - friction_pa
        zeta = (loss_pa - friction_pa) / per_zeta_pa
    outer_m = np.sqrt(bores.diameter_m**2 + 4 / np.pi * steel_m3 / bores.length_m)
    columns = {
        "length_m": bores.length_m,
        "inner_diameter_mm": bores.diameter_m / MILLI,
        "wall_thickness_mm": (outer_m - bores.diameter_m) / 2 / MILLI,
        "roughness_mm": roughness_m / MILLI,
        "u_w_per_mk": supply_w_per_k / bores.length_m,
        "u_return_w_per_mk": return_w_per_k / bores.length_m,
        "loss_coefficient": zeta,
    }
    return pd.DataFrame({name: np.clip(v, *_ALLOWED[name]) for name, v in columns.items()})


def _series(full: Original, split: Floats, new_ids: np.ndarray, stays: np.ndarray) -> Series:
    """Heat is split like the loads, and measured temperatures are mixed by flow."""
    inputs, models = full.setup.inputs, full.setup.substations
    old_ids, source_ids = full.setup.circuit.sinks.id, full.case.sources["id"].to_numpy()
    columns = {spec.name: inputs.overall(spec.name) for spec in SERIES["network"]}

    def add(ids: np.ndarray, quantity: str, values: Floats) -> None:
        columns.update({f"{name}.{quantity}": v for name, v in zip(ids, values.T, strict=True)})

    for spec in SERIES["sources"]:
        add(source_ids, spec.name, inputs.each("sources", spec.name, source_ids))
    if full.case.stores is not None:
        store_ids = full.case.stores["id"].to_numpy()
        for spec in SERIES["stores"]:
            add(store_ids, spec.name, inputs.each("stores", spec.name, store_ids))
    if not np.isnan(inputs.each("sinks", "heat_kw", old_ids)).all():
        del columns["load_factor"], columns["demand_kw"]
        heat_kw = full.setup.drive.sink_heat_w / KILO
        heat_kw[:, full.setup.circuit.sinks.is_cut_off] = full.setup.lost_w / KILO
        add(old_ids[stays], "heat_kw", heat_kw[:, stays])
        add(new_ids, "heat_kw", heat_kw @ split.T)
    flow = full.flow_kg_per_s + _LEAST_WEIGHT
    known = {"supply_temp_c": models.known_supply_c, "return_temp_c": models.known_return_c}
    for quantity, known_c in known.items():
        given_c = inputs.each("sinks", quantity, old_ids)
        add(old_ids[stays], quantity, given_c[:, stays])
        measured = split @ ~np.isnan(given_c[0]) > 0
        shares = split[measured].T
        add(new_ids[measured], quantity, (flow * known_c) @ shares / (flow @ shares))
    given = {name: values for name, values in columns.items() if not np.isnan(values[0])}
    return Series(pd.DataFrame(given, inputs.series.times), inputs.series.name)
