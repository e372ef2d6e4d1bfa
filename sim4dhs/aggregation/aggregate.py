"""`aggregate`: a case in a few branches, and how far it strays from the full network."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs import display
from sim4dhs.aggregation.branches import Line
from sim4dhs.aggregation.equivalent import Equivalent, Original, equivalent
from sim4dhs.aggregation.trees import MeanState, as_lines, find_trees, shortened
from sim4dhs.errors import InputError, Interrupted
from sim4dhs.network.case import Case
from sim4dhs.network.circuit import NO_STORES
from sim4dhs.network.series import Series
from sim4dhs.physics.units import BAR, KILO
from sim4dhs.physics.water import MAX_TEMP_C
from sim4dhs.steady.audit import Audit
from sim4dhs.steady.solver import solve
from sim4dhs.timeseries.setup import Setup, set_up
from sim4dhs.timeseries.timeline import audit_over_time
from sim4dhs.transient.arrays import BY_ELEMENT, Trace
from sim4dhs.transient.stepping import run

# The error by which each variant is judged.
JUDGED_BY = {"thermal": "heat_error_share", "pressure": "dp_error_share"}
GOOD_SHARE = 0.01
_BEYOND_FEWEST = (0, 1, 2, 4, 9, 19, 49)
_NOTHING_TO_DO = (
    "There is nothing to aggregate: no tree of paired pipes with a load hangs on {}. Loops, "
    "pipes for one side only, and the pipes to sources, pumps, controls, bypasses and kept nodes "
    "stay as they are."
)


@dataclass(frozen=True)
class Aggregation:
    """The result of `aggregate`: the smaller case, and how well it matches the full one.

    `aggregated` stands for `case`, and `series` is the series mapped through `load_split`.

    `errors` has a row for each number of branches tried. `comparison` has the plant in both
    networks at each step.
    """

    case: Case
    aggregated: Case
    load_split: pd.DataFrame = field(repr=False)
    series: pd.DataFrame = field(repr=False)
    errors: pd.DataFrame = field(repr=False)
    comparison: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)

    def as_series(self) -> Series:
        """`series` as `simulate_series` takes it."""
        return Series(self.series.set_index("time"), self.summary["series"])

    def _repr_html_(self) -> str:
        facts = {
            "Variant": self.summary["variant"],
            "Pipes": "{original_pipes:,} before, {pipes:,} after".format_map(self.summary),
        }
        title, tables = f"Aggregation: {self.case.name}", {"Errors": self.errors}
        return display.card(title, facts, tables, self.summary["warnings"])


def aggregate(
    case: Case,
    branches: int | None = None,
    *,
    variant: str = "thermal",
    series: Series | None = None,
    areas: Collection[str] = (),
    keep: Collection[str] = (),
    progress: Callable[[str], None] | None = None,
) -> Aggregation:
    """Replace the case's trees by lines with this many branches in all.

    branches: else the fewest of those tried whose error is within 1 % of the mean.
    variant: "thermal" keeps delays and heat loss; "pressure" keeps pressure losses.
    series: gives the mean flows and the test of the result; else a synthetic one of two days.
    areas: aggregate only what lies beyond these nodes, each on its own.
    keep: nodes that stay, with the pipes to them.

    Ctrl-C raises `Interrupted` with the numbers of branches that were tried.
    """
    progress = progress or (lambda _: None)
    if variant not in JUDGED_BY:
        raise InputError(f"Unknown variant '{variant}'; choose from {', '.join(JUDGED_BY)}.")
    if branches is not None and (not isinstance(branches, Integral) or branches < 1):
        raise InputError(f"The number of branches must be a whole number from 1, not {branches}.")
    areas, keep = ([names] if isinstance(names, str) else list(names) for names in (areas, keep))
    setup = set_up(case, synthetic_days(case) if series is None else series)
    rows = _without_stores(setup)
    trees = find_trees(case, rows.circuit, areas, keep)

    progress("Simulating the full network")
    audit = audit_over_time(case, setup.circuit)
    trace = _run(setup, audit)
    findings = audit.findings(setup.inputs.series.times, setup.drive.step_s)
    design_kw = solve(rows.circuit).sink_heat_w / KILO
    mean = _mean_state(trace, len(case.sinks))
    flow = trace.sink_flow_kg_per_s[:, : len(case.sinks)]
    full = Original(case, rows, trees, mean, design_kw, flow)
    lines = as_lines(trees, rows.circuit, mean, variant)
    counts = _counts_to_try(lines, branches, areas)

    tried: dict[int, tuple[Equivalent, pd.DataFrame]] = {}
    at_count, truth = shortened(lines, counts, variant), _at_plant(setup, trace)
    try:
        for count in counts:
            progress(f"Testing {count:,} branch{'es' * (count > 1)}")
            model = equivalent(full, at_count[count], variant)
            its_setup = set_up(model.case, model.series)
            tried[count] = model, _at_plant(its_setup, _run(its_setup))
    except KeyboardInterrupt:
        if not tried:
            raise
        raise Interrupted(_result(full, truth, tried, branches, variant, findings)) from None
    return _result(full, truth, tried, branches, variant, findings)


def synthetic_days(case: Case) -> Series:
    """Two days with morning and evening peaks, and a supply temperature that swings by 10 K."""
    times = pd.date_range("2001-01-01", periods=288, freq="10min")
    turn = 2 * np.pi * np.arange(len(times)) / 144
    load = 0.8 - 0.1 * np.cos(turn - 0.4) - 0.1 * np.cos(2 * turn - 0.8)
    supply_c = np.minimum(case.operation.supply_temp_c + 5 - 5 * np.cos(3 * turn), MAX_TEMP_C)
    table = pd.DataFrame({"load_factor": load, "supply_temp_c": supply_c}, times)
    return Series(table, "two synthetic days")


def _run(setup: Setup, audit: Audit | None = None) -> Trace:
    try:
        return run(setup.circuit, setup.drive, setup.substations, audit=audit)
    except Interrupted:
        raise KeyboardInterrupt from None  # part of a run compares with nothing


def _without_stores(setup: Setup) -> Setup:
    """With only the case's own sinks and sources. Stores stay where they are, on kept nodes."""
    circuit, drive, models = setup.circuit, setup.drive, setup.substations
    if not (count := len(circuit.stores)):
        return setup
    sinks = circuit.sinks.take(np.arange(len(circuit.sinks) - count))
    sources = circuit.sources.take(np.arange(len(circuit.sources) - count))
    return replace(
        setup,
        circuit=replace(circuit, sinks=sinks, sources=sources, stores=NO_STORES),
        drive=replace(drive, **{name: getattr(drive, name)[:, :-count] for name in BY_ELEMENT}),
        substations=type(models)(*(getattr(models, f.name)[..., :-count] for f in fields(models))),
        min_supply_c=setup.min_supply_c[:-count],
    )


def _mean_state(trace: Trace, sinks: int) -> MeanState:
    flow = trace.sink_flow_kg_per_s[:, :sinks]
    if not flow.any():
        raise InputError("No sink draws any water, so there are no flows to aggregate at.")
    supply_c, return_c = (
        float(np.nansum(flow * temp_c[:, :sinks]) / flow.sum())
        for temp_c in (trace.sink_supply_c, trace.sink_return_c)
    )
    return MeanState(flow.mean(axis=0), supply_c, return_c)


def _counts_to_try(lines: list[Line], asked: int | None, areas: Collection[str]) -> list[int]:
    """The number that was asked for comes first."""
    fewest = sum(bool(line.branches) for line in lines)
    most = sum(len(line.branches) for line in lines)
    if not most:
        raise InputError(_NOTHING_TO_DO.format("these areas" if areas else "the network"))
    if asked is not None and asked < fewest:
        raise InputError(
            f"This network needs at least {fewest:,} branches, not {asked}: that many trees hang "
            "on the pipes that stay (loops, and the way to sources, pumps, controls, bypasses "
            "and named nodes)."
        )
    counts = [*([asked] if asked else []), *(fewest + more for more in _BEYOND_FEWEST), most]
    return list(dict.fromkeys(min(int(count), most) for count in counts))


def _at_plant(setup: Setup, trace: Trace) -> pd.DataFrame:
    """The needed Δp is the one that just satisfies the worst sink."""
    circuit, main = setup.circuit, setup.circuit.leading_plant
    is_beside = circuit.zone[circuit.sinks.supply] == circuit.zone[circuit.sources.supply[main]]
    lacking_pa = (circuit.sinks.min_dp_pa - trace.sink_dp_pa)[:, is_beside | ~is_beside.any()]
    plants = np.setdiff1d(circuit.sources.plants, circuit.exchangers.source)
    return pd.DataFrame(
        {
            "heat_kw": trace.source_heat_w[:, plants].sum(axis=1) / KILO,
            "return_temp_c": trace.source_return_c[:, main],
            "needed_dp_bar": (trace.source_dp_pa[:, main] + lacking_pa.max(axis=1)) / BAR,
        }
    )


def _errors(truth: pd.DataFrame, found: pd.DataFrame) -> dict[str, float]:
    miss = found - truth
    spread, bias, mean = miss.std(ddof=0), miss.mean(), truth.mean().abs().clip(lower=1e-9)
    return {
        "heat_error_kw": spread["heat_kw"],
        "heat_error_share": spread["heat_kw"] / mean["heat_kw"],
        "return_temp_error_k": spread["return_temp_c"],
        "dp_error_bar": spread["needed_dp_bar"],
        "dp_error_share": spread["needed_dp_bar"] / mean["needed_dp_bar"],
        "heat_bias_kw": bias["heat_kw"],
        "return_temp_bias_k": bias["return_temp_c"],
        "dp_bias_bar": bias["needed_dp_bar"],
    }


def _result(
    full: Original,
    truth: pd.DataFrame,
    tried: dict[int, tuple[Equivalent, pd.DataFrame]],
    asked: int | None,
    variant: str,
    findings: dict[str, Any],
) -> Aggregation:
    errors = pd.DataFrame(
        {"branches": count, "pipes": len(model.case.pipes)} | _errors(truth, found)
        for count, (model, found) in sorted(tried.items())
    )
    by_count, case, inputs = errors.set_index("branches"), full.case, full.setup.inputs
    judged = by_count[JUDGED_BY[variant]]
    count = int(next(iter(tried)) if asked else judged.clip(lower=GOOD_SHARE).idxmin())
    model, found = tried[count]

    where = f"In the full network, over {inputs.series.name}: "
    breaches = [breach | {"text": where + breach["text"]} for breach in findings["breaches"]]
    warnings = [breach["text"] for breach in breaches] + list(full.setup.circuit.cut_off)
    warnings += map(str, inputs.warnings)
    if asked and count < asked:
        warnings.append(f"The lines have only {count:,} branches, one for each load.")
    if not asked and judged[count] > GOOD_SHARE:
        warnings.append(
            f"No number of branches tried is within {GOOD_SHARE:.0%}; this is the best."
        )
    before, after = (0 if c.candidates is None else len(c.candidates) for c in (case, model.case))
    if after < before:
        warnings.append(f"{before - after:,} candidate(s) are gone with their nodes.")
    summary = {
        "name": case.name,
        "variant": variant,
        "series": inputs.series.name,
        "branches": count,
        "original_pipes": len(case.pipes),
        "kept_pipes": len(model.case.pipes) - count,
        "original_sinks": len(case.sinks),
        "sinks": len(model.case.sinks),
        **{name: float(value) for name, value in by_count.loc[count].items()},
        "pipes": len(model.case.pipes),
        "breaches": breaches,
        "warnings": warnings,
    }
    comparison = truth.join(found.add_prefix("aggregated_")).set_axis(inputs.series.times)
    series = model.series.table.reset_index()
    return Aggregation(
        case, model.case, model.load_split, series, errors, comparison.reset_index(), summary
    )
