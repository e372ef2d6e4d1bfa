"""A heating network as `pandapipes.to_json` writes it."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.errors import InputError
from sim4dhs.io.formats.pandapipes import reader_sources as sources
from sim4dhs.io.formats.pandapipes.accounts import ORIGIN, as_asked, record_origins
from sim4dhs.io.formats.pandapipes.json_tables import Net, read_net
from sim4dhs.io.formats.pandapipes.reader_elements import Elements, stacked
from sim4dhs.io.formats.pandapipes.reader_fittings import (
    pressure_control_columns,
    pump_columns,
    valve_columns,
)
from sim4dhs.io.importing import mirror, single_pipes
from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.ledger import Subject
from sim4dhs.io.importing.single_pipes import says_yes
from sim4dhs.physics import water
from sim4dhs.physics.units import KELVIN, KILO, MILLI

_DEFAULT_AMBIENT_K = 293.15  # pandapipes' own
_PASSED_THROUGH = ("compressor", "flow_control", "heat_exchanger")
_READ = {
    "junction": "nodes",
    "pipe": "pipes",
    "pump": "pumps",
    "compressor": "links without effect",
    "flow_control": "set flows of sinks and bypasses",
    **dict.fromkeys(("valve", "press_control"), "valves"),
    **dict.fromkeys(("heat_consumer", "heat_exchanger"), "sinks"),
    **dict.fromkeys(("ext_grid", *sources.PUMPS), "sources"),
}


def recognises(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(4096).replace(b"\0", b"")
    return b'"_module"' in start and b"pandapipes" in start


def read(path: Path, options: ImportOptions) -> Draft:
    net = read_net(path)
    fluid = net.settings("fluid")
    if fluid.get("is_gas") is True:
        raise InputError(f"{path.name} is a gas network ({fluid.get('name')}), not a heating one.")
    name, crs = net.entries.get("name"), net.settings("sim4dhs").get("crs")
    draft = Draft(name if name and isinstance(name, str) else path.stem)
    draft.crs = crs if isinstance(crs, str) else options.crs
    draft.files = {
        table: f"{path.name}, {table}" for table in ("nodes", "pipes", "sinks", "sources")
    }
    draft.operation = net.settings("sim4dhs", "operation")
    draft.placement = net.settings("sim4dhs", "placement")
    if fluid.get("name", "water") != "water":
        text = f"The fluid '{fluid['name']}' is taken as water."
        draft.notes.append(Note("not modelled", "fluid", text))
    if (model := net.settings("user_pf_options").get("friction_model", "nikuradse")) != "colebrook":
        text = f"The file uses {model} friction; compare with friction_model='colebrook'."
        draft.notes.append(Note("assumed", "friction", text))

    net = as_asked(net, options, draft)
    reader = _Reader(net, options, draft)
    reader.add_sinks()
    reader.add_pipes()
    sources.add_pumps(reader)
    sources.add_external_grids(reader, single_pipes.assign_sides(draft))
    single_pipes.tabulate_fittings(draft, reader.in_pipes)
    reader.add_nodes()
    sources.take_settings_from_plant(reader)
    _estimate_return_temp(net, draft)
    reader.name_the_rest()
    mirror.merge_sides(draft)
    record_origins(net, draft)
    return draft


def _estimate_return_temp(net: Net, draft: Draft) -> None:
    """A case needs a return temperature even if no sink has one."""
    sinks, supply_c = draft.tables["sinks"], draft.operation.get("supply_temp_c")
    if "return_temp_c" in draft.operation or not isinstance(supply_c, float):
        return
    kj_per_kgk = water.heat_capacity_j_per_kgk(supply_c) / KILO
    cooling_k = sinks["cooling_k"].fillna(
        sinks["heat_kw"] / sinks["mass_flow_kg_per_s"] / kj_per_kgk
    )
    is_running = says_yes(net.column("circ_pump_mass", "in_service"))
    pumped = net.number("circ_pump_mass", "mdot_flow_kg_per_s")[is_running].sum()
    if cooling_k.isna().all() and pumped > 0 and net.table("circ_pump_pressure").empty:
        cooling_k = pd.Series([sinks["heat_kw"].sum() / pumped / kj_per_kgk])
    cooling_k = cooling_k[cooling_k.between(0.1, supply_c - 1)]
    if len(cooling_k):
        draft.operation["return_temp_c"] = return_c = round(supply_c - cooling_k.median(), 1)
        text = f"return_temp_c = {return_c:g}, from the median cooling of the sinks."
        draft.notes.append(Note("assumed", "return_temp_c", text))


def _route(points: object) -> str | None:
    try:
        xy = np.array(points, dtype=float)[:, :2]
    except (IndexError, TypeError, ValueError):
        return None
    if xy.ndim != 2 or min(xy.shape) < 2 or not np.isfinite(xy).all():
        return None
    return f"LINESTRING ({', '.join(f'{x} {y}' for x, y in xy)})"


class _Reader(Elements):
    def __init__(self, net: Net, options: ImportOptions, draft: Draft) -> None:
        super().__init__(net, options, draft)
        self.in_sinks: dict[str, list[int]] = {"heat_exchanger": [], "flow_control": []}
        self.inner_nodes: list[str] = []
        self.in_pipes = pd.DataFrame()
        self.degree = Counter(
            self.ids.get(number)
            for name, table in net.tables.items()
            for column in table.columns
            if str(column).endswith("junction") or (name, column) == ("valve", "element")
            for number in net.number(name, column)[
                (net.column(name, "et") != "pi") | (column != "element")
            ].dropna()
        )

    def add_sinks(self) -> None:
        def given(column: str) -> pd.Series:
            return self.net.number("heat_consumer", column)

        consumers = self.branches("heat_consumer").assign(
            heat_kw=given("qext_w") / KILO,
            mass_flow_kg_per_s=given("controlled_mdot_kg_per_s"),
            cooling_k=given("deltat_k"),
            return_temp_c=self.net.celsius("heat_consumer", "treturn_k"),
            min_dp_bar=given("min_dp_bar"),
        )
        sinks = stacked([self.mapped("heat_consumer", consumers), self._exchangers()], "sink")
        if sinks.empty:
            raise InputError(
                f"{self.net.file} has no heat_consumer and no heat_exchanger that takes heat, "
                "so it is no heating network with a supply and a return side."
            )
        active, feeds = sinks.pop("in_service").astype(bool), sinks["heat_kw"] < 0
        self.note("read", "inactive", sinks[~active], "is out of service and left out.")
        if active.any() and feeds[active].all():
            raise InputError(
                f"{self.net.file}: every consumer puts heat into the water; "
                "cooling networks are not supported."
            )
        text = "feeds heat in and is left out; add it as a source."
        self.note("not modelled", "feed-in", sinks[active & feeds], text)
        sinks = sinks[active & ~feeds].rename(columns={"from": "node", "to": "return_node"})
        outlets_c = sinks["return_temp_c"]
        if outlets_c.notna().any():
            usual_c = self.draft.operation.setdefault("return_temp_c", float(outlets_c.mode()[0]))
            sinks["return_temp_c"] = outlets_c.mask(outlets_c == usual_c)
        self.draft.tables["sinks"] = sinks

    def _exchangers(self) -> pd.DataFrame:
        """A heat exchanger that takes heat is a sink, together with a flow control next to it."""
        net, controls = self.net, self.branches("flow_control")
        heat_kw = net.number("heat_exchanger", "qext_w") / KILO
        sinks = self.branches("heat_exchanger").assign(heat_kw=heat_kw, mass_flow_kg_per_s=np.nan)
        sinks = self.mapped("heat_exchanger", sinks)
        sinks = sinks[sinks["heat_kw"] >= 0].copy()
        self.in_sinks["heat_exchanger"] = sinks.index.tolist()
        set_flow = net.number("flow_control", "controlled_mdot_kg_per_s")
        controls = controls[~net.column("flow_control", "control_active").eq(False)]
        for end, facing in (("from", "to"), ("to", "from")):
            beside = dict(zip(controls[facing], controls.index, strict=True))
            for row, node in sinks[end][sinks["mass_flow_kg_per_s"].isna()].items():
                if node in beside and self.degree[node] == 2:
                    control = beside[node]
                    sinks.at[row, end] = controls.at[control, end]
                    sinks.at[row, "mass_flow_kg_per_s"] = set_flow[control]
                    sinks.at[row, "in_service"] &= controls.at[control, "in_service"]
                    self.in_sinks["flow_control"].append(control)
                    self.inner_nodes.append(node)
        text = "has no flow control beside it, so it cools its water to the return temperature."
        self.note("assumed", "heat exchanger", sinks[sinks["mass_flow_kg_per_s"].isna()], text)
        return sinks

    def add_pipes(self) -> None:
        net, types = self.net, self.net.settings("std_types", "pipe")
        types = types or net.settings("std_type", "pipe")

        def of_type(key: str) -> pd.Series:
            entries = (types.get(str(name)) for name in net.column("pipe", "std_type"))
            values = [entry.get(key) if isinstance(entry, dict) else None for entry in entries]
            return pd.to_numeric(pd.Series(values, net.table("pipe").index), errors="coerce")

        bore_mm = net.bore_mm("pipe").fillna(of_type("inner_diameter_mm"))
        surface_mm = net.number("pipe", "outer_diameter_mm").fillna(bore_mm)
        routes = net.column("pipe_geodata", "coords").map(_route)
        zeta, sections = net.number("pipe", "loss_coefficient"), net.number("pipe", "sections")
        u_w_per_mk = net.number("pipe", "u_w_per_m2k") * np.pi * surface_mm * MILLI
        pipes = self.branches("pipe").assign(
            length_m=(net.number("pipe", "length_km") * KILO).round(9),
            dn=net.number("pipe", "dn").fillna(of_type("nominal_width_mm")),
            inner_diameter_mm=bore_mm,
            roughness_mm=net.number("pipe", "k_mm"),
            loss_coefficient=zeta * sections.fillna(1).clip(1),
            u_w_per_mk=u_w_per_mk.fillna(of_type("u_w_per_mk")),
            geometry=routes.reindex(net.table("pipe").index),
            may_be_bypass=False,
        )
        if pipes.empty:
            raise InputError(f"{net.file} has no pipes.")
        pipes = self.mapped("pipe", pipes)
        text = "has its loss coefficient once for each of its sections, as in pandapipes."
        self.note("read", "sections", pipes[(sections > 1) & (zeta > 0)], text)
        text = "has text_k = 0, the default of create_pipe, and takes the ambient temperature."
        self.note("assumed", "ambient", pipes[net.number("pipe", "text_k") == 0], text)
        heated = net.number("pipe", "qext_w").fillna(0) != 0
        self.note("not modelled", "pipe heat", pipes[heated], "has a qext_w, which is left out.")
        ambient_k = net.settings("user_pf_options").get("ambient_temperature")
        ambient_k = ambient_k if isinstance(ambient_k, int | float) else _DEFAULT_AMBIENT_K
        ground_c = net.celsius("pipe", "text_k", unset_k=0).fillna(round(ambient_k - KELVIN, 9))
        self.draft.operation["ground_temp_c"] = usual_c = float(ground_c.mode()[0])
        text = f"has an ambient temperature of its own; {usual_c:g} °C applies to all pipes."
        self.note("not modelled", "ambient", pipes[ground_c != usual_c], text)
        fittings = self._fittings(pipes)
        self.draft.tables["pipes"] = single_pipes.with_fittings(pipes, fittings)

    def _fittings(self, pipes: pd.DataFrame) -> list[pd.DataFrame]:
        """Valves, pumps and controls: the one place that handles them. May change `pipes`."""
        net = self.net
        at_pipe = net.column("valve", "et") == "pi"
        columns = valve_columns(net, pipes["inner_diameter_mm"].max())
        mounted = self.links("valve", {}).join(columns)
        in_pipes = []
        for valve, pipe in net.number("valve", "element")[at_pipe].items():
            if pipe not in pipes.index:
                raise InputError(f"{net.file}, valve {valve}, element: no pipe {pipe:g}")
            in_pipes.append(mounted.loc[valve].to_dict() | {"pipe": pipes.at[int(pipe), "id"]})
        text = "is a valve; its loss coefficient became a Kv."
        self.note("read", "valve", mounted, text)
        valves = self.links("valve", {"from": "junction", "to": "element"}, ~at_pipe).join(columns)
        pumps = self.branches("pump")
        pumps = pumps.join(pump_columns(net, pumps["id"], self.draft))
        controls = self.branches("press_control")
        controls = controls.join(pressure_control_columns(net, controls, self.ids, self.draft))
        fittings = []
        # The export adds pumps first, so valves lie between them and their pipe.
        for table, links in (("valve", valves), ("press_control", controls), ("pump", pumps)):
            restored = self._put_back(links, net.number(table, "sim4dhs_pipe"), pipes)
            in_pipes += restored.values()
            fittings.append(links.drop(index=list(restored)))
        for row in (row for row in in_pipes if "host" in row):
            ends = pipes.loc[row["host"], ["from", "to"]].tolist()
            row["from"], row["to"] = ends if row["is_along"] else ends[::-1]
        self.in_pipes = pd.DataFrame(in_pipes)
        for table in _PASSED_THROUGH:
            links = self.branches(table).drop(index=self.in_sinks.get(table, []))
            text = f"is a {table}; water passes it without its effect on pressure, flow or heat."
            self.note("not modelled", table, links, text)
            is_set = ~net.column(table, "control_active").eq(False)
            flow = net.number(table, "controlled_mdot_kg_per_s")[is_set].reindex(links.index)
            fittings.append(links.assign(inner_diameter_mm=np.nan, set_flow_kg_per_s=flow))
        return fittings

    def _put_back(
        self, links: pd.DataFrame, hosts: pd.Series, pipes: pd.DataFrame
    ) -> dict[int, dict[str, Any]]:
        """An exported fitting returns into its pipe, unless something now branches off between."""
        restored = {}
        for index, row in links[links["in_service"]][::-1].iterrows():
            if hosts[index] not in pipes.index:
                continue
            host, ends = int(hosts[index]), {row["from"]: row["to"], row["to"]: row["from"]}
            for end in ("from", "to"):
                if (inner := pipes.at[host, end]) in ends and self.degree[inner] == 2:
                    pipes.at[host, end] = ends[inner]
                    self.inner_nodes.append(inner)
                    # Its place in the pipe is all that is left of its two junctions.
                    is_along = (row["from"] == inner) == (end == "to")
                    restored[index] = row.to_dict() | {"pipe": pipes.at[host, "id"]}
                    restored[index] |= {"host": host, "is_along": is_along}
                    break
        return restored

    def add_nodes(self) -> None:
        net = self.net
        nodes = pd.DataFrame({"id": self.ids, "elevation_m": net.number("junction", "height_m")})
        nodes = nodes.join([net.number("junction_geodata", axis).rename(axis) for axis in "xy"])
        nodes = self.mapped("junction", nodes).assign(
            id=self.ids, **{ORIGIN: net.elements("junction")}
        )
        self.draft.tables["nodes"] = nodes[~nodes["id"].isin(self.inner_nodes)]

    def name_the_rest(self) -> None:
        ledger = self.draft.ledger
        for name, table in self.net.tables.items():
            entry: Subject = (self.net.file, "table", name)
            if table.empty:
                continue
            if name in _READ or name.endswith("_geodata"):
                ledger.read(*entry, _READ.get(name, "coordinates"))
            elif name.startswith("res_"):
                ledger.unread(*entry, "it holds results")
            elif any(str(column).endswith("junction") for column in table.columns):
                self.note("not modelled", name, self.links(name, {}), f"is a {name}; left out.")
                is_idle = self.net.column(name, "mdot_kg_per_s").eq(0)
                if (self.links(name, {})["in_service"] & ~is_idle).any():
                    ledger.doubt(*entry, "has elements in the network that a case cannot hold")
                else:
                    ledger.unread(*entry, "its elements are idle or out of service")
            else:
                ledger.unread(*entry, f"{len(table):,} rows")
                text = f"The table '{name}' is not read; it has {len(table)} rows."
                self.draft.notes.append(Note("not modelled", "other table", text, name))
