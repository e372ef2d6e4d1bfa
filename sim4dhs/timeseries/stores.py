"""Heat stores under a schedule: each joins the circuit as a sink and a source."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.errors import InputError, name_some
from sim4dhs.network.building import build_stores
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import Circuit, Sinks, Sources, Stores
from sim4dhs.network.series import Inputs
from sim4dhs.physics.storage import kept_share
from sim4dhs.physics.units import BAR, HOUR_S, KILO, KWH_J, MWH_J, Floats
from sim4dhs.timeseries.stepwise import by_step_and_id
from sim4dhs.transient.arrays import BY_ELEMENT, Drive, Trace

OWN_PUMP_PA = -100 * BAR  # a store needs no pressure from the network
_NOTABLE_MISS = 0.01  # of a store's power


def scheduled_stores(case: Case, circuit: Circuit, inputs: Inputs) -> tuple[Stores, list[str]]:
    """Those that the series runs, each with its start; and a warning of those that rest."""
    stores, name = build_stores(case), inputs.series.name
    listed = np.array([] if case.stores is None else case.stores["id"], dtype=object)
    usable = stores.id[(circuit.zone[stores.supply] >= 0) & (circuit.zone[stores.back] >= 0)]
    asked = listed[inputs.each("stores", "heat_kw", listed, 0.0).any(axis=0)]
    if unusable := [store for store in asked if store not in usable]:
        raise InputError(
            f"{name} runs store {name_some(unusable)}, which is out of service or cut off."
        )
    runs = inputs.gives("stores", "heat_kw", stores.id) & np.isin(stores.id, usable)
    warnings = []
    if resting := stores.id[~runs].tolist():
        warnings.append(
            f"Store {name_some(resting)} rests: {name} has no column {resting[0]}.heat_kw. "
            "`dispatch` makes such a schedule."
        )
    stores = stores.take(runs)
    stated_j = inputs.each("stores", "content_kwh", stores.id, stores.start_j / KWH_J)[0] * KWH_J
    if overfull := stores.id[stated_j > stores.capacity_j * (1 + 1e-6)].tolist():
        raise InputError(f"In {name}, store {name_some(overfull)} starts above its capacity.")
    start_j = np.where(np.isnan(stated_j), _least_start_j(stores, inputs), stated_j)
    return replace(
        stores,
        start_j=start_j,
        sink=len(circuit.sinks) + np.arange(len(stores)),
        source=len(circuit.sources) + np.arange(len(stores)),
    ), warnings


def _asked_w(stores: Stores, inputs: Inputs) -> Floats:
    return inputs.each("stores", "heat_kw", stores.id) * KILO


def _possible_w(stores: Stores, inputs: Inputs) -> Floats:
    return np.clip(_asked_w(stores, inputs), -stores.charge_w, stores.discharge_w)


def _least_start_j(stores: Stores, inputs: Inputs) -> Floats:
    """With which the schedule never finds the store empty, if the store can hold that much."""
    step_s, needed_j = inputs.series.step_s, np.zeros(len(stores))
    kept = kept_share(stores.loss_per_day, step_s)
    for given_w in _possible_w(stores, inputs)[::-1] if len(stores) else ():
        needed_j = np.clip((needed_j + given_w * step_s) / kept, 0.0, stores.capacity_j)
    return needed_j


def circuit_with(circuit: Circuit, stores: Stores, return_c: float) -> Circuit:
    """A store that charges sends its cold layer, at `return_c`, into the return."""
    places, (zero, unset) = (stores.supply, stores.back, stores.id), np.zeros((2, len(stores)))
    unset += np.nan
    plant_c = circuit.sources.supply_c[circuit.main_plants][circuit.zone[stores.supply]]
    charging = Sinks(*places, zero, unset, zero + return_c, unset, zero + OWN_PUMP_PA)
    return replace(
        circuit,
        sinks=circuit.sinks.joined(charging),
        sources=circuit.sources.joined(Sources(*places, unset, zero, unset, plant_c)),
        stores=stores,
    )


def drive_with(drive: Drive, circuit: Circuit, inputs: Inputs) -> Drive:
    """`circuit` has the stores, and `drive` not yet. They start as warm as their main plant."""
    given_w = _possible_w(circuit.stores, inputs)
    plants = circuit.main_plants[circuit.zone[circuit.stores.supply]]
    own = {
        "sink_heat_w": np.maximum(-given_w, 0.0),
        "source_heat_w": np.maximum(given_w, 0.0),
        "source_supply_c": drive.source_supply_c[:, plants],
    }
    columns: dict[str, Any] = {
        name: np.hstack([getattr(drive, name), own.get(name, given_w * np.nan)])
        for name in BY_ELEMENT
    }
    return replace(drive, **columns)


def _given_w(stores: Stores, trace: Trace) -> Floats:
    return trace.source_heat_w[:, stores.source] - trace.sink_heat_w[:, stores.sink]


def store_steps(stores: Stores, trace: Trace, times: pd.DatetimeIndex) -> pd.DataFrame:
    return by_step_and_id(
        times,
        stores.id.astype(object),
        heat_kw=_given_w(stores, trace) / KILO,
        content_kwh=_contents_j(stores, trace)[:-1] / KWH_J,
        supply_temp_c=trace.source_supply_c[:, stores.source],
    )


def _contents_j(stores: Stores, trace: Trace) -> Floats:
    """As each step begins, and at the end."""
    return np.vstack([stores.start_j, trace.store_content_j])


def store_totals(stores: Stores, trace: Trace, step_s: float) -> dict[str, float]:
    contents_j = _contents_j(stores, trace)
    lost_j = contents_j[:-1] * (1 - kept_share(stores.loss_per_day, step_s))
    return {
        "store_start_mwh": float(contents_j[0].sum() / MWH_J),
        "store_end_mwh": float(contents_j[-1].sum() / MWH_J),
        "store_discharge_mwh": float(trace.source_heat_w[:, stores.source].sum() * step_s / MWH_J),
        "store_loss_mwh": float(lost_j.sum() / MWH_J),
    }


def about_missed_schedules(stores: Stores, inputs: Inputs, trace: Trace) -> list[str]:
    step_s, texts = inputs.series.step_s, []
    asked_w = _asked_w(stores, inputs)[: len(trace.stored_j)]
    miss_w = np.abs(asked_w - _given_w(stores, trace))
    misses = miss_w > _NOTABLE_MISS * np.maximum(stores.charge_w, stores.discharge_w) + 1.0
    for at in np.flatnonzero(misses.any(axis=0)):
        step = int(misses[:, at].argmax())
        share = trace.store_content_j[step, at] / max(stores.capacity_j[at], 1.0)
        if not -stores.charge_w[at] <= asked_w[step, at] <= stores.discharge_w[at]:
            cause = "the schedule asks for more than its power"
        elif asked_w[step, at] > 0:
            cause = "it is empty" if share < 0.01 else "the network takes no more"
        else:
            cause = "it is full" if share > 0.99 else "its water arrives too cold"
        texts.append(
            f"Store '{stores.id[at]}' misses its schedule for "
            f"{misses[:, at].sum() * step_s / HOUR_S:,.4g} h in all, first at "
            f"{inputs.series.times[step]}: {cause}."
        )
    return texts
