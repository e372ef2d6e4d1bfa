"""From the plots and areas that are asked for to the candidates of a siting problem."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from sim4dhs.errors import InputError, name_some
from sim4dhs.network.case import Case
from sim4dhs.placement.candidates import Terms
from sim4dhs.placement.plots.connections import connect
from sim4dhs.placement.plots.findings import best_alone
from sim4dhs.placement.plots.shapes import Plane, Shapes, as_shapes
from sim4dhs.placement.search.screening import Screen
from sim4dhs.placement.siting import Siting


def on_the_map(
    siting: Siting, cases: Sequence[Case], plots: Any, areas: Any, longest_m: float
) -> Siting:
    """`cases` are the case and its stages."""
    case, plane, barred_m = cases[0], Plane(cases[0]), None
    warnings: list[str] = []
    if areas is not None:
        every = [as_shapes(a, False) for a in (areas if isinstance(areas, list) else [areas])]
        barred_m = shapely.union_all(np.concatenate([plane.shapes_m(a) for a in every]))
        warnings += [warning for each in every for warning in each.warnings]
    if plots is not None:
        plots = as_shapes(plots, True)
        siting = _on_plots(siting, cases, plots, plane, barred_m, longest_m)
        warnings += [*plots.warnings, *_about_defaults(case, plots, siting.terms)]
        is_hit = barred_m is None or shapely.intersects(plane.shapes_m(plots), barred_m).any()
    else:
        inside = case.nodes["id"][shapely.intersects_xy(barred_m, *plane.xy_m.T)].tolist()
        siting, is_hit = replace(siting, exclude=sorted({*siting.exclude, *inside})), bool(inside)
        if unplaced := case.nodes["id"][np.isnan(plane.xy_m[:, 0])].tolist():
            warnings.append(f"No area excludes node {name_some(unplaced)}, which has no x and y.")
    if not is_hit:
        what = "node" if plots is None else "plot"
        warnings.append(f"No {what} lies in an excluded area; check the areas' coordinate system.")
    return replace(siting, warnings=(*siting.warnings, *warnings, *dict.fromkeys(plane.warnings)))


def _on_plots(
    siting: Siting,
    cases: Sequence[Case],
    plots: Shapes,
    plane: Plane,
    barred_m: Any,
    longest_m: float,
) -> Siting:
    terms, names = siting.terms, set(plots.table["id"])
    if not 0 < longest_m <= 2e5:
        raise InputError(
            f"The longest connection is above 0 and up to 200,000 m, not {longest_m:g}."
        )
    table, options = connect(cases, plots, plane, barred_m, siting.exclude, terms.costs, longest_m)
    if unknown := sorted(set(siting.exclude) - names - {*options.index, *cases[0].nodes["id"]}):
        raise InputError(f"The excluded site {name_some(unknown)} is neither a plot nor a node.")
    options = options.drop(siting.exclude, errors="ignore")
    left_without = (table["verdict"] == "") & ~table["id"].isin(options["plot"])
    table.loc[left_without, ["verdict", "reason"]] = "excluded", "Its connections are excluded."
    reasons = dict(zip(table["id"], table["reason"], strict=True))
    if options.empty:
        each = " ".join(f"'{name}': {reason}" for name, reason in list(reasons.items())[:5])
        hint = " Are its coordinates in the case's system?" * (table["verdict"] == "too far").all()
        raise InputError(f"No plot of {plots.file} can be joined to the network. {each}{hint}")
    if terms.budget < np.inf:
        _check_prices(plots, table, terms)
    return Siting([], [], replace(terms, connections=options), table, siting.warnings)


def _check_prices(plots: Shapes, table: pd.DataFrame, terms: Terms) -> None:
    if table[["fixed_cost", "cost_per_kw"]].isna().all(axis=None):
        raise InputError(
            f"A budget needs the cost of a source: give {plots.file} the column fixed_cost or "
            "cost_per_kw, or pass --cost source=PRICE or --cost source_kw=PRICE."
        )
    if not terms.costs.allows("upgrade"):
        raise InputError(
            "A budget needs the cost of the connection pipes: pass --cost upgrade_m=PRICE per "
            "metre, and perhaps upgrade and upgrade_m_dn. A price of 0 makes them free."
        )


def _about_defaults(case: Case, plots: Shapes, terms: Terms) -> list[str]:
    found, given, costs = [], plots.table, terms.costs
    if case.candidates is not None:
        found.append("The plots take the place of the case's candidates.csv.")
    if "capacity_kw" not in given:
        found.append(
            f"{plots.file} has no capacity_kw: each gets {case.placement.capacity_kw:g} kW."
        )
    if "supply_temp_c" not in given:
        found.append(f"{plots.file} has no supply_temp_c: each plot is as warm as the network.")
    prices = {"fixed_cost": "source", "cost_per_kw": "source_kw"}
    has = {column: getattr(costs, name) is not None for column, name in prices.items()}
    for column, name in prices.items():
        if column in given and has[column]:
            found.append(
                f"--cost {name} is not used, as {plots.file} has a {column} for each plot."
            )
    free = [column for column in prices if not (column in given or has[column])]
    free += [] if costs.allows("upgrade") else ["the connection pipes (--cost upgrade_m)"]
    if 0 < len(free) < 3:
        found.append(f"The costs leave out what has no price: {' and '.join(free)}.")
    return found


def with_required_plots(siting: Siting, names: list[str], case: Case, objective: str) -> Siting:
    """A required plot keeps the one connection that is named, or else the best for it alone."""
    options, table = siting.terms.connections, siting.plots
    assert options is not None and table is not None
    reasons, chosen, said = dict(zip(table["id"], table["reason"], strict=True)), [], []
    screen = None
    for name in names:
        if name in options.index:
            chosen.append(name)
            continue
        if name not in reasons:
            raise InputError(
                f"The required site '{name}' is neither a plot nor a connection of one."
            )
        if reasons[name]:
            raise InputError(f"The required plot '{name}' cannot be used. {reasons[name]}")
        if screen is None:
            problem = siting.problem(case, objective)
            screen = Screen(problem, problem.today) if len(problem.sites) else None
        if not screen or not (alone := best_alone(screen, name)):
            raise InputError(f"The required plot '{name}' is beyond the budget, or cannot feed in.")
        chosen.append(screen.problem.sites.id[alone[0]])
        said.append(
            f"The required plot is built as '{chosen[-1]}', its best connection when it is alone. "
            "Plans and bounds hold for that one; --require also takes the name of another."
        )
    plots = options["plot"][chosen]
    if plots.duplicated().any():
        raise InputError(f"Plot '{plots[plots.duplicated()].iloc[0]}' is required twice.")
    kept = options[options.index.isin(chosen) | ~options["plot"].isin(plots)]
    terms = replace(siting.terms, connections=kept)
    return replace(siting, require=chosen, terms=terms, warnings=(*siting.warnings, *said))
