"""STANET's CSV export of a heating network with its supply and return side."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from sim4dhs.errors import CaseError, InputError, Problem
from sim4dhs.io.formats.stanet import accounts, hosted
from sim4dhs.io.formats.stanet.records import Records, read_records
from sim4dhs.io.importing import mirror, single_pipes
from sim4dhs.io.importing.draft import Draft, ImportOptions, Note
from sim4dhs.io.importing.fittings import kv_m3_per_h
from sim4dhs.io.importing.single_pipes import note_each, says_yes, unique_names
from sim4dhs.physics.units import MILLI

_NEEDED = {"KNO": "nodes", "LEI": "pipes", "WAE": "heat exchangers", "HEA": "plants"}
_SIGNATURE = re.compile(rb"(?:^|[\r\n])(?:QUESTANET|FEL[;,\t]KNO|REM FLDNAM KNO)|DAKTEXNET")


def recognises(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(_SIGNATURE.search(file.read(8192).replace(b"\0", b"")))


def read(path: Path, options: ImportOptions) -> Draft:
    tables, problems = read_records(path, options.encoding)
    draft = Draft(path.stem, crs=options.crs, problems=problems)
    draft.files = dict.fromkeys(("nodes", "pipes", "sinks", "sources"), path.name)
    tables = {code: _without_deleted(records, draft) for code, records in tables.items()}
    tables = accounts.as_asked(tables, options, draft)
    blank = Records(path.name, "NET", pd.DataFrame(index=[0]), {})
    net = tables.pop("NET", blank)
    net = net if len(net.cells) else blank
    if (medium := net.text("MEDI").iloc[0]) in ("G", "W"):
        raise InputError(f"{path.name} is a {'gas' if medium == 'G' else 'water'} network.")
    for code, what in _NEEDED.items():
        if code not in tables or tables[code].cells.empty:
            raise InputError(
                f"{path.name} holds no {what} (table {code}). Export a heating network with both "
                "sides from STANET as CSV, with all its tables."
            )
    draft.name = net.text("NETZNAME").iloc[0] or draft.name
    if net is not blank:
        draft.ledger.read(path.name, "table", "NET", "settings")
    mapped = {
        table: accounts.mapped_columns(table, tables[code], options, draft)
        for table, code in accounts.CODES.items()
    }
    reader = _Reader(draft, net, tables["KNO"], mapped)
    pipes, fittings, in_pipes = reader.pipes(tables["LEI"]), [], []
    for table in (table for code, table in tables.items() if code not in _NEEDED):
        if hosted.sits_on_pipes(table, tables["LEI"]):
            in_pipes.append(hosted.mount(table, tables["LEI"], pipes, options, draft))
        else:
            fittings.append(reader.fittings(table))
    draft.tables["pipes"] = single_pipes.with_fittings(pipes, fittings)
    reader.add_sinks(tables["WAE"])
    reader.add_sources(tables["HEA"])
    reader.add_nodes()
    if options.min_dp_bar is None:
        reader.add_min_dp(tables["HEA"], tables["WAE"])
    single_pipes.assign_sides(draft)
    single_pipes.tabulate_fittings(draft, pd.concat(in_pipes) if in_pipes else None)
    mirror.merge_sides(draft)
    return draft


def _without_deleted(records: Records, draft: Draft) -> Records:
    deleted = ~records.text("!DELETED").isin(["", "0", "N"])
    if deleted.any():
        text = f"Records of table {records.code} marked as deleted and left out: {deleted.sum()}."
        draft.notes.append(Note("read", "deleted", text))
    return records.take(~deleted)


def _given(values: pd.Series) -> pd.Series:
    """STANET writes 0 where a value is not set."""
    return values.where(values != 0)


class _Reader:
    def __init__(
        self, draft: Draft, net: Records, nodes: Records, mapped: dict[str, pd.DataFrame]
    ) -> None:
        self.draft, self.net, self.nodes, self.mapped = draft, net, nodes, mapped
        self.ids = unique_names(nodes.text("KNAM"), "node")
        self.has_results = net.text("CALCDIRTY").iloc[0] in ("", "0", "N")

    def _setting(self, field: str) -> float:
        return float(self.net.number(field).iloc[0])

    def _at(self, nodes: pd.Series, values: pd.Series) -> pd.Series:
        return nodes.map(dict(zip(self.ids, values, strict=True)))

    def _links(self, records: Records, kind: str) -> pd.DataFrame:
        """Ends by record number, as names need not be unique; by name where there is none."""
        numbers, names = self.nodes.text("!RECNO"), self.nodes.text("KNAM")
        by_number = dict(zip(numbers[numbers != ""], self.ids[numbers != ""], strict=True))
        by_name = dict(zip(names, self.ids.where(~names.duplicated(False)), strict=True))
        links = pd.DataFrame(index=records.cells.index)
        no_node = f"this {records.code} record ends at no node"
        no_node += f"; --ignore {records.code} leaves its table out" * (records.code not in _NEEDED)
        for end, field in (("from", "ANF"), ("to", "END")):
            pairs = zip(records.text(f"{field}NR"), records.text(f"{field}NAM"), strict=True)
            links[end] = [by_number.get(number) or by_name.get(name) for number, name in pairs]
            if len(lost := records.text(f"{field}NAM")[links[end].isna()]):
                raise CaseError(
                    Problem(
                        records.file,
                        f"unknown node '{name}'" if name else no_node,
                        line,
                        f"{field}NAM",
                    )
                    for line, name in lost.head(10).items()
                )
        name = records.text("NAME")
        links["id"] = unique_names(name.where(name != "", records.text("STANETID")), kind)
        links["in_service"] = records.is_active
        for end in ("from", "to"):
            links["in_service"] &= self._at(links[end], self.nodes.is_active).astype(bool)
        return links

    def _sides(self, links: pd.DataFrame) -> pd.Series:
        """The two ends' marks for the supply side: JN leads from supply to return."""
        marks = self.nodes.text("SUPPLY")
        return self._at(links["from"], marks) + self._at(links["to"], marks)

    def add_nodes(self) -> None:
        nodes = self.nodes
        self.draft.tables["nodes"] = pd.DataFrame(
            {
                "id": self.ids,
                "x": nodes.number("XRECHTS"),
                "y": nodes.number("YHOCH"),
                "elevation_m": nodes.number("GEOH"),
            }
        ).assign(**self.mapped["nodes"].drop(columns="id", errors="ignore"))
        plants = self.draft.tables["sources"]
        draws = _given(nodes.number("ZUFLUSS")).notna() | _given(nodes.number("WAERMEMENG")).notna()
        draws &= ~self.ids.isin([*plants["node"], *plants["return_node"]])
        text = "has an inflow, outflow or heat load of its own, which is left out."
        note_each(self.draft, "not modelled", "node flow", self.ids[draws].tolist(), text)

    def add_min_dp(self, plants: Records, sinks: Records) -> None:
        """A plant's set point that the results show at the worst sink is what sinks need."""
        lowest_bar = sinks.number("DP", "bar")[sinks.is_active].abs().min()
        set_bar = _given(plants.number("DPMIN", "bar"))[plants.is_active]
        for bar in set_bar[(set_bar - lowest_bar).abs() < 1e-3].head(1):
            self.draft.operation["min_dp_bar"] = bar
            text = (
                f"min_dp_bar = {bar:g}, the set point that STANET holds at the worst sink. No "
                "margin is left, so heat loss or slightly more friction undersupplies some sinks; "
                "change it with --min-dp-bar."
            )
            self.draft.notes.append(Note("assumed", "min_dp_bar", text))

    def pipes(self, records: Records) -> pd.DataFrame:
        links, bore_mm = self._links(records, "pipe"), records.number("DM", "mm")
        bore_mm = self.mapped["pipes"].get("inner_diameter_mm", bore_mm)
        u_w_per_m2k = _given(records.number("WDZAHL")).fillna(self._setting("WDZAHL"))
        if not np.isnan(ground_c := self._setting("TU")):
            self.draft.operation["ground_temp_c"] = ground_c
        own_ground = _given(records.number("TU")).fillna(ground_c).fillna(0) != np.nan_to_num(
            ground_c
        )
        text = "has an ambient temperature of its own; the case's ground temperature applies."
        note_each(self.draft, "not modelled", "ambient", links["id"][own_ground].tolist(), text)
        if self.net.text("TEMPCALC").iloc[0] == "N":
            text = (
                "STANET computed this network without heat loss. The case keeps the pipes' "
                "heat-transfer coefficients; set u_w_per_mk to 0 (and clear u_return_w_per_mk) "
                "to compare with STANET's results."
            )
            self.draft.notes.append(Note("assumed", "heat loss", text))
        dn = records.text("DN").str.extract(r"^(?:DN ?)?(\d+)$")[0].astype(float)
        return links.assign(
            length_m=records.number("RORL", "m"),
            dn=_given(dn),
            inner_diameter_mm=_given(bore_mm),
            roughness_mm=_given(records.number("RAU", "mm")).fillna(self._setting("RAU")),
            loss_coefficient=records.number("ZETA"),
            u_w_per_mk=u_w_per_m2k * np.pi * _given(bore_mm) * MILLI,
            may_be_bypass=self._sides(links).isin(["JN", "NJ"]),
        ).assign(**self.mapped["pipes"])

    def fittings(self, records: Records) -> pd.DataFrame:
        """Valves, pumps, regulators and every other table: the one place that handles them."""
        if records.cells.empty:
            return pd.DataFrame()
        if not {"ANFNAM", "ENDNAM"} <= set(records.cells):
            accounts.account_for_unread(records, self.draft)
            return pd.DataFrame()
        what = {"VEN": "valves", "PUM": "pumps", "REG": "regulators"}.get(records.code)
        self.draft.ledger.read(records.file, "table", records.code, what or "links without effect")
        links = self._links(records, records.code)
        bore_mm, zeta = _given(records.number("DM", "mm")), records.number("ZETA")
        links = links.assign(inner_diameter_mm=bore_mm, loss_coefficient=zeta)
        if records.code == "VEN":
            text = "is a valve and sits in a 1 mm pipe."
            note_each(self.draft, "read", "valve", links["id"].tolist(), text)
            return links.assign(
                fitting="valves",
                open=records.text("AUF") != "N",
                kv_m3_per_h=kv_m3_per_h(zeta, bore_mm),
                loss_coefficient=zeta.where(bore_mm.isna()),  # no Kv without a bore
            )
        passive = links
        if records.code == "REG":
            links = self._regulators(records, links)
            passive = links[links["fitting"].isna()]
        if records.code == "PUM":
            links = self._pumps(records, links)
            passive = links[links["fitting"].isna() & links["in_service"]]
        kind = {"PUM": "pump without a computed lift", "REG": "regulator"}.get(records.code)
        kind = kind or f"{records.code} element"
        text = f"is a {kind}; water passes it without its change of pressure."
        note_each(self.draft, "not modelled", kind, passive["id"].tolist(), text)
        return links

    def _regulators(self, records: Records, links: pd.DataFrame) -> pd.DataFrame:
        """One of type P holds the pressure that STANET measured, unless it is open or shut."""
        kind = records.text("RTYP").where(records.text("RTYP") != "", records.text("RSTATUS"))
        set_bar = _given(records.number("PMESS", "bar") * self.has_results)
        is_shut, is_open = records.text("ZU") == "J", records.text("OFFEN") == "J"
        holds = (kind == "P") & set_bar.notna() & ~is_shut & ~is_open
        holds &= records.text("AKTIV") != "N"
        text = "is a regulator that is shut, and stays so."
        note_each(self.draft, "assumed", "regulator", links["id"][is_shut].tolist(), text)
        return links.assign(
            fitting=(holds | is_shut).map({True: "valves"}),
            open=~is_shut,
            action=holds.map({True: "reduce_pressure"}),
            set_bar=set_bar.where(holds),
        )

    def _pumps(self, records: Records, links: pd.DataFrame) -> pd.DataFrame:
        lift_bar = _given(records.number("DP", "bar").abs() * self.has_results)
        for name, bar in zip(links["id"][lift_bar.notna()], lift_bar.dropna(), strict=True):
            text = f"is a pump with the fixed lift that STANET computed, {bar:g} bar."
            note_each(self.draft, "assumed", "pump", [name], text)
        is_off = records.text("EIN") == "N"
        text = "is a pump that is switched off, so nothing flows through it."
        note_each(self.draft, "assumed", "pump", links["id"][is_off].tolist(), text)
        return links.assign(
            in_service=links["in_service"] & ~is_off,
            fitting=lift_bar.notna().map({True: "pumps"}),
            lift_bar=lift_bar,
        )

    def _terminals(self, records: Records, kind: str, starts_at_supply: bool) -> pd.DataFrame:
        links = self._links(records, kind)
        sides = self._sides(links)
        forward = sides != "NJ" if starts_at_supply else sides == "JN"
        return links[["id", "in_service"]].assign(
            node=links["from"].where(forward, links["to"]),
            return_node=links["to"].where(forward, links["from"]),
        )

    def add_sinks(self, records: Records) -> None:
        sinks, factor = self._terminals(records, "sink", True), self._setting("QFAK")
        heat_kw, by_flow = records.number("WAERMEMENG", "kw"), records.text("ISKW") == "N"
        mapped = self.mapped["sinks"]
        if "heat_kw" in mapped:
            heat_kw, by_flow = mapped["heat_kw"], by_flow & mapped["heat_kw"].isna()
        if factor > 0 and factor != 1:
            heat_kw = heat_kw * factor
            text = f"The network's load factor {factor:g} was applied to each set heat."
            self.draft.notes.append(Note("assumed", "load factor", text))
        text = "is not given in kW, so it draws the flow of the export."
        note_each(self.draft, "assumed", "sink flow", sinks["id"][by_flow].tolist(), text)
        sinks = sinks.assign(
            heat_kw=heat_kw.abs().mask(by_flow), return_temp_c=_given(records.number("TU"))
        )
        if by_flow.any():
            sinks["mass_flow_kg_per_s"] = records.number("FLUSS", "kg/s").abs().where(by_flow)
        sinks = sinks.assign(**mapped.drop(columns="heat_kw", errors="ignore"))
        active, feeds = says_yes(sinks.pop("in_service")), (heat_kw > 0) & (heat_kw < 0).any()
        text = "is inactive and left out."
        note_each(self.draft, "read", "inactive", sinks["id"][~active].tolist(), text)
        text = "feeds heat in and is left out; add it as a source."
        note_each(self.draft, "not modelled", "feed-in", sinks["id"][active & feeds].tolist(), text)
        self.draft.tables["sinks"] = sinks[active & ~feeds]
        if self._setting("TEMPR") > 0:
            self.draft.operation["return_temp_c"] = self._setting("TEMPR")

    def add_sources(self, records: Records) -> None:
        sources = self._terminals(records, "plant", False)
        holds = (records.text("PMAINDIFF") == "J") | (records.text("UNKNOWHEAT") == "J")
        holds |= (records.text("PMAINTEN") == "J") & ~holds.any()
        by_flow = ~holds & (records.text("SETFLOW") == "J")
        supply_bar, return_bar = (records.number(f"PSET{s}", "bar") for s in ("SUPPLY", "RETURN"))
        set_bar = _given(records.number("DPMIN", "bar"))
        set_bar = set_bar.fillna(_given(supply_bar) - _given(return_bar))
        lift_bar = _given(records.number("DP", "bar").abs() * self.has_results).fillna(set_bar)
        for line in sources.index[holds & ((lift_bar - set_bar).abs() > 1e-3)]:
            text = (
                f"holds {lift_bar[line]:g} bar, the lift that STANET computed for it. Its set "
                f"point of {set_bar[line]:g} bar applies elsewhere in the network."
            )
            note_each(self.draft, "assumed", "plant lift", [sources["id"][line]], text)
        sources = sources.assign(
            control=np.select([holds, by_flow], ["pressure", "flow"], "heat"),
            dp_bar=lift_bar.where(holds),
            heat_kw=records.number("WAERMEMENG", "kw").abs().mask(holds | by_flow),
            mass_flow_kg_per_s=records.number("FLUSS", "kg/s").abs().where(by_flow),
            supply_temp_c=_given(records.number("TEMPSUPPLY")),
            capacity_kw=_given(records.number("WMINSTALL", "kw")),
        )
        sources = sources.assign(**self.mapped["sources"])
        computed_bar = _given(self.nodes.number("PRECH", "bar") * self.has_results)
        inlet_bar = self._at(sources["return_node"], computed_bar).fillna(_given(return_bar))
        inlet_bar = self.mapped["sources"].get("return_pressure_bar", inlet_bar)
        sources["return_pressure_bar"] = inlet_bar.where(holds & (inlet_bar > 0))
        for line in sources.index[holds & says_yes(sources["in_service"])][:1]:
            supply_c = sources["supply_temp_c"][line]
            found = {"supply_temp_c": supply_c, "return_pressure_bar": inlet_bar[line]}
            self.draft.operation |= {key: float(v) for key, v in found.items() if pd.notna(v)}
            sources["supply_temp_c"] = sources["supply_temp_c"].mask(lambda c, t=supply_c: c == t)
        self.draft.tables["sources"] = sources
