"""Close the gaps of a draft, noting each assumption, and build the case."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from sim4dhs.errors import CaseError, InputError, NoValidResult, Problem, grouped, name_some
from sim4dhs.io.importing import fittings, gaps, heights, operating, stops
from sim4dhs.io.importing.draft import PLACES, Draft, ImportOptions, Note
from sim4dhs.io.importing.ledger import ImportStopped
from sim4dhs.network import catalogue, sides
from sim4dhs.network.case import Case
from sim4dhs.network.checks import SET_POINTS, holds_pressure
from sim4dhs.network.cross_checks import cross_check
from sim4dhs.network.schema import HOLDING
from sim4dhs.network.typed_values import Findings, typed_table
from sim4dhs.physics import water
from sim4dhs.physics.units import KILO
from sim4dhs.steady import dimensioning
from sim4dhs.steady.results import simulate

_ASSUMED_OPERATION = {
    "supply_temp_c": (70.0, "--temperatures"),
    "return_temp_c": (50.0, "--temperatures"),
    "ground_temp_c": (8.0, "--ground-temp-c"),
    "min_dp_bar": (0.4, "--min-dp-bar"),
}
_PLANT_DP_BAR = 4.0
_FULL_LOAD_HOURS = 2000.0
_CAPACITY_SHARE = 0.2
_ID_PREFIXES = {"pipes": "P", "sinks": "S", "sources": "Q", "pumps": "PU", "valves": "V"}


def finish(draft: Draft, options: ImportOptions) -> Case:
    """Raises `CaseError` with all that cannot be mended. Adds to the draft's notes."""
    if options.plant is not None:
        draft.tables.setdefault("sources", pd.DataFrame(columns=["id", "node"]))
    _require_tables(draft)
    _name_rows(draft)
    if "pumps" in draft.tables:
        fittings.complete_pumps(draft)
    findings = Findings(draft.files)
    draft.tables["sources"] = _with_controls(draft, options)
    draft.tables["sinks"] = _with_peak_loads(draft, options)
    operating.complete_sinks(draft)
    if any(key.lower().endswith("in_service") for key in options.columns):
        operating.leave_out_unbuilt_sinks(draft)
    tables = {
        name: typed_table(name, frame, findings)
        for name, frame in draft.tables.items()
        if len(frame) or name not in fittings.FITTINGS
    }
    for name in fittings.FITTINGS:
        if fittings.UNDIRECTED in tables.get(name, ()):
            fittings.point_away_from_plant(name, tables, draft)
    operating.note_catalogue_losses(tables["pipes"], draft)
    unsized = _mark_unsized(tables["pipes"], draft, options, findings)
    problems = draft.problems + findings.problems
    if not any(problem.is_error for problem in problems):
        heights.lend_to_nodes(tables, draft)
        _leave_out_islands(tables, draft)
        operating.keep_one_static_pressure(tables, draft)
        gaps.leave_out_sums(tables, draft, options)
        cross_check(tables, draft.crs, findings)
        problems = draft.problems + findings.problems
    operation = _operation(tables, draft, options)
    try:
        case = Case(
            **tables,
            operation=operation,
            placement=draft.placement
            | _capacity(_demand_kw(tables["sinks"], operation), draft, options),
            name=draft.name,
            crs=draft.crs,
            files=draft.files,
            problems=problems,
        )
    except CaseError as error:
        raise ImportStopped(_at_origin(error.problems, draft)) from None
    draft.notes += [
        Note("assumed", "doubtful value", line)
        for line in grouped(_at_origin(case.warnings, draft))
    ]
    return _sized(case, unsized, draft) if unsized.any() else case


def _at_origin(problems: Iterable[Problem], draft: Draft) -> list[Problem]:
    """Each problem once, at the user's own feature, however many rows that has become."""
    found: dict[object, Problem] = {}
    for problem in problems:
        file, row = draft.origins.get((problem.file, problem.row), (problem.file, problem.row))
        problem = replace(problem, file=file, row=row)
        is_cell = row is not None and problem.column is not None and problem.is_error
        found.setdefault((file, row, problem.column) if is_cell else problem, problem)
    return list(found.values())


def _require_tables(draft: Draft) -> None:
    missing = [t for t in ("pipes", "sinks", "sources") if t not in draft.tables]
    hint = "name the layer, sheet or file with --layer NAME={}"
    for table in missing:
        cause = f"no {table} were found; {hint.format(table)}"
        cause += ", or the plant's node with --plant" * (table == "sources")
        unread = [e.name for e in draft.ledger.with_status("unread") if e.kind != "column"]
        cause += f". Not read: {name_some(unread, 12)}" * bool(unread)
        draft.problems.append(Problem(draft.name, cause))
    if missing or "nodes" not in draft.tables:
        raise CaseError(draft.problems or [Problem(draft.name, "no nodes were found")])


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    """Blank where the table lacks it."""
    if name not in table:
        return pd.Series(None, table.index, dtype=object)
    return table[name].astype(object).where(table[name].astype(str).str.strip() != "")


def _name_rows(draft: Draft) -> None:
    for table, prefix in _ID_PREFIXES.items():
        ids = _column(draft.tables.get(table, pd.DataFrame()), "id")
        if count := int(ids.isna().sum()):
            taken = set(ids.dropna().astype(str))
            free = (
                name
                for n in range(1, len(ids) + count + 1)
                if (name := f"{prefix}{n}") not in taken
            )
            ids[ids.isna()] = [next(free) for _ in range(count)]
            draft.tables[table] = draft.tables[table].assign(id=ids)
            text = f"{count} {table} had no id and are numbered {prefix}1, {prefix}2, …"
            draft.notes.append(Note("assumed", "ids", text))


def _operation(
    tables: dict[str, pd.DataFrame], draft: Draft, options: ImportOptions
) -> dict[str, float]:
    supply_c, return_c = options.temperatures or (None, None)
    asked = supply_c, return_c, options.ground_temp_c, options.min_dp_bar
    operation, sources = dict(draft.operation), tables["sources"]
    inlets_c = pd.to_numeric(_column(sources, "return_temp_c"), errors="coerce")
    is_plant = sources["control"].isin(HOLDING) & sources["fed_by_sink"].isna()
    shown = [
        ("supply_temp_c", "the plant's", sources["supply_temp_c"][is_plant]),
        ("return_temp_c", "the sinks' median", tables["sinks"]["return_temp_c"]),
        ("return_temp_c", "the plant's", inlets_c[is_plant]),
        ("return_temp_c", "the sources' median", inlets_c),
    ]
    is_given = options.temperatures or operation.get("return_temp_c") is not None
    if inlets_c.notna().any() and (is_given or tables["sinks"]["return_temp_c"].notna().any()):
        text = "The sources' return temperature is not used: it follows from that of the sinks."
        draft.notes.append(Note("read", "column not used", text))
    for name, whose, temps_c in shown:
        if not options.temperatures and operation.get(name) is None and temps_c.notna().any():
            operation[name] = float(temps_c.median())
            text = f"{name} = {operation[name]:g}, {whose}; change it with --temperatures."
            draft.notes.append(Note("assumed", name, text))
    for (name, (default, flag)), value in zip(_ASSUMED_OPERATION.items(), asked, strict=True):
        if value is not None:
            operation[name] = value
        elif operation.get(name) is None:
            operation[name] = default
            draft.notes.append(
                Note("assumed", name, f"{name} = {default:g}; change it with {flag}.")
            )
    return operation


def _demand_kw(sinks: pd.DataFrame, operation: dict[str, float]) -> float:
    """About the sinks' heat, also of those that state a flow."""
    supply_c, return_c = pd.to_numeric(
        [operation["supply_temp_c"], operation["return_temp_c"]], errors="coerce"
    )
    cooling_k = sinks["cooling_k"].fillna(supply_c - sinks["return_temp_c"].fillna(return_c))
    by_flow_w = sinks["mass_flow_kg_per_s"] * cooling_k * water.heat_capacity_j_per_kgk(supply_c)
    return float(sinks["heat_kw"].fillna(by_flow_w / KILO).sum())


def _capacity(demand_kw: float, draft: Draft, options: ImportOptions) -> dict[str, float]:
    if options.capacity_kw is not None:
        return {"capacity_kw": options.capacity_kw}
    if draft.placement.get("capacity_kw") is not None or not 0 < demand_kw < np.inf:
        return {}
    capacity_kw = max(float(f"{_CAPACITY_SHARE * demand_kw:.2g}"), 5.0)
    text = (
        f"An added source may feed {capacity_kw:g} kW, about {_CAPACITY_SHARE:.0%} of the demand; "
        "change it with --capacity-kw."
    )
    draft.notes.append(Note("assumed", "capacity_kw", text))
    return {"capacity_kw": capacity_kw}


def _with_peak_loads(draft: Draft, options: ImportOptions) -> pd.DataFrame:
    sinks = draft.tables["sinks"]
    yearly_kwh, heat_kw = (
        pd.to_numeric(_column(sinks, "annual_heat_kwh"), errors="coerce"),
        _column(sinks, "heat_kw"),
    )
    derived = heat_kw.isna() & yearly_kwh.notna()
    if not derived.any():
        if options.full_load_hours:
            stops.note_idle("--full-load-hours", "no sink has only a yearly demand", draft)
        return sinks
    hours = options.full_load_hours or _FULL_LOAD_HOURS
    text = f"{derived.sum()} peak loads are the yearly demand over {hours:g} full-load hours"
    text += "." if options.full_load_hours else "; change that with --full-load-hours."
    draft.notes.append(Note("assumed", "full-load hours", text))
    return sinks.assign(heat_kw=heat_kw.mask(derived, yearly_kwh / hours))


def _with_controls(draft: Draft, options: ImportOptions) -> pd.DataFrame:
    """One source holds the pressure; the others feed what is known of them."""
    sources = draft.tables["sources"]
    plant = options.plant
    if plant is not None and plant not in {
        *sources["id"].astype(str),
        *_column(sources, "node").astype(str),
    }:
        if plant not in set(draft.tables["nodes"]["id"].astype(str)):
            raise InputError(f"--plant '{plant}' is neither a source nor a node.")
        row = pd.DataFrame(
            {"id": [f"plant at {plant}"], "node": [plant]}, [max(sources.index, default=0) + 1]
        )
        sources = pd.concat([sources, row]) if len(sources) else row
    needed = ("node", "control", "capacity_kw", "in_service", *SET_POINTS.values())
    sources = sources.assign(**{name: _column(sources, name) for name in needed})
    is_exchanger = _column(sources, "fed_by_sink").notna()
    given = sources["control"].notna() | is_exchanger
    for control, column in SET_POINTS.items():
        sources.loc[sources["control"].isna() & sources[column].notna(), "control"] = control

    sources.loc[sources["control"].isna() & is_exchanger, "control"] = "pressure"

    def assume(row: object, text: str) -> None:
        name = str(sources.at[row, "id"])
        draft.notes.append(Note("assumed", "source control", f"Source '{name}' {text}", name))

    def holding() -> pd.Series:
        return sources["control"].astype(str).str.strip().str.lower().isin(HOLDING)

    if plant is not None:
        named = sources["id"].astype(str) == plant
        row = (named if named.any() else sources["node"].astype(str) == plant).idxmax()
        if not holding()[row]:
            sources.at[row, "control"] = "pressure"
    elif not (holding() & ~is_exchanger).any() and not given.all():
        size = pd.to_numeric(
            sources["capacity_kw"].where(sources["capacity_kw"].notna(), sources["heat_kw"]),
            errors="coerce",
        )
        # A source of unknown size beside ones of known size is most likely the main plant.
        row = size[~given].fillna(np.inf).idxmax()
        sources.at[row, "control"] = "pressure"
        assume(row, "holds the pressure; choose another with --plant.")
    if options.plant_dp_bar is not None and (plants := holding() & ~is_exchanger).any():
        sources.at[row if plant is not None else plants.idxmax(), "dp_bar"] = options.plant_dp_bar
    for row in sources.index[holding() & sources["dp_bar"].isna()]:
        sources.at[row, "dp_bar"] = _PLANT_DP_BAR
        assume(row, f"holds {_PLANT_DP_BAR:g} bar; change it with --plant-dp-bar.")
    for row in sources.index[sources["control"].isna()]:
        capacity_kw = sources.at[row, "capacity_kw"]
        sources.loc[row, ["control", "heat_kw"]] = (
            "heat",
            0.0 if pd.isna(capacity_kw) else capacity_kw,
        )
        assume(
            row,
            "feeds nothing, as its power is not given."
            if pd.isna(capacity_kw)
            else "feeds its capacity.",
        )
    return sources


def _mark_unsized(
    pipes: pd.DataFrame, draft: Draft, options: ImportOptions, findings: Findings
) -> np.ndarray:
    """Give the pipes without a size the largest one for now."""
    unsized = (pipes["dn"].isna() & pipes["inner_diameter_mm"].isna()).to_numpy()
    is_service = _column(pipes, "is_added_service").eq(True).to_numpy()
    if "is_added_service" in pipes:
        del pipes["is_added_service"]
    unread = {
        p.row for p in draft.problems + findings.problems if p.column in ("dn", "inner_diameter_mm")
    }
    lacking = unsized & ~is_service & ~pipes.index.isin(unread)
    if options.size_pipes and not lacking.any():
        stops.note_idle("--size-pipes", "every pipe has a size, which it keeps", draft)
    if lacking.any() and not options.size_pipes:
        names = name_some(pipes["id"][lacking].tolist())
        cause = (
            f"pipe {names} has no size; name the column with --column dn=NAME, or pass --size-pipes"
        )
        findings.add("pipes", cause, pipes.index[lacking][0], "dn")
    pipes.loc[unsized, "dn"] = catalogue.DN[-1]
    return unsized


def _sized(case: Case, unsized: np.ndarray, draft: Draft) -> Case:
    case, is_overloaded = dimensioning.with_sized_pipes(case, unsized)
    limits = f"{dimensioning.MOST_PA_PER_M:g} Pa/m and {dimensioning.MOST_M_PER_S:g} m/s"
    pipes = case.pipes[unsized]
    overloaded = set(case.pipes["id"][is_overloaded])
    for pipe, dn, where in zip(
        pipes["id"], pipes["dn"], _positions(case.nodes, pipes["to"]), strict=True
    ):
        verdict = "and still exceeds" if pipe in overloaded else "the smallest that keeps"
        text = f"Pipe '{pipe}' is DN{dn:g}, {verdict} {limits}."
        draft.notes.append(Note("assumed", "pipe sized", text, pipe, *where))
    return case


def _positions(nodes: pd.DataFrame, names: pd.Series) -> list[list[float | None]]:
    xy = nodes.drop_duplicates("id").set_index("id")[["x", "y"]].reindex(names)
    return xy.astype(object).where(xy.notna(), None).to_numpy().tolist()


def _leave_out_islands(tables: dict[str, pd.DataFrame], draft: Draft) -> None:
    """A few stray customers should not stop an import. Most of them astray means a bad drawing."""
    node_ids, sources = pd.Index(tables["nodes"]["id"].unique()), tables["sources"]
    _, tail, head = sides.pipe_ends(node_ids, tables["pipes"])
    part = sides.components(2 * len(node_ids), tail, head)
    plants = sources[holds_pressure(sources)]
    fed = part[np.concatenate(sides.terminals(node_ids, plants))]

    def astray(table: pd.DataFrame) -> np.ndarray:
        ends = np.array(sides.terminals(node_ids, table))
        return np.asarray((ends >= 0).all(axis=0) & ~np.isin(part[ends], fed).all(axis=0))

    if 2 * astray(tables["sinks"]).sum() > len(tables["sinks"]):
        cause = "most sinks do not reach the plant; check --plant, and in a drawing --snap-m"
        raise CaseError([*draft.problems, Problem(draft.files.get("pipes", draft.name), cause)])
    for name in tables.keys() & set(PLACES):
        table, gone = tables[name][~astray(tables[name])], tables[name][astray(tables[name])]
        for row, where in zip(
            gone.to_dict("records"), _positions(tables["nodes"], gone["node"]), strict=True
        ):
            element, heat_kw = row.get("id", row["node"]), row.get("heat_kw", np.nan)
            power = "" if np.isnan(heat_kw) else f" ({heat_kw:g} kW)"
            text = f"'{element}'{power} is left out: no pipes in service connect it to a plant."
            draft.notes.append(Note("not modelled", f"{name} on an island", text, element, *where))
        tables[name] = table


def try_out(case: Case, draft: Draft) -> None:
    """Say in the report whether the case simulates."""
    try:
        summary = simulate(case).summary
    except NoValidResult as error:
        draft.notes.append(
            Note("not modelled", "simulation", f"The case does not simulate: {error}")
        )
        return
    text = (
        f"The case simulates: {summary['demand_kw']:,.0f} kW of demand, "
        f"{summary['undersupplied_sinks']} of {summary['sinks']} sinks undersupplied."
    )
    note = Note("read", "simulation", text)
    draft.notes += [note, *(replace(note, text=warning) for warning in summary["warnings"])]
