"""Checks on pumps and valves."""

from collections.abc import Mapping

import pandas as pd

from sim4dhs.network.typed_values import Findings


def check_fittings(tables: Mapping[str, pd.DataFrame], findings: Findings) -> None:
    pipes = tables["pipes"].dropna(subset="id").drop_duplicates("id").set_index("id")
    for name in tables.keys() & {"pumps", "valves"}:
        table = tables[name]
        known = table["pipe"].isin(pipes.index)
        findings.add_rows(name, table["pipe"], ~known & table["pipe"].notna(), "unknown pipe '{}'")
        host = pipes.reindex(table["pipe"]).set_axis(table.index)
        one_sided = host["side"].isin(["supply", "return"]) & table["side"].isin(
            ["supply", "return"]
        )
        cause = "its pipe has no {} side"
        findings.add_rows(name, table["side"], one_sided & (host["side"] != table["side"]), cause)
        if name == "pumps":
            _check_pumps(table, host, known, findings)


def _check_pumps(
    pumps: pd.DataFrame, host: pd.DataFrame, known: pd.Series, findings: Findings
) -> None:
    node, shutoff, flow = pumps["node"], pumps["shutoff_lift_bar"], pumps["design_flow_kg_per_s"]
    elsewhere = known & node.notna() & (node != host["from"]) & (node != host["to"])
    findings.add_rows("pumps", node, elsewhere, "'{}' is not an end of the pump's pipe")
    findings.add_rows("pumps", flow, shutoff.notna() & flow.isna(), "a curve needs it")
    findings.add_rows(
        "pumps", shutoff, shutoff < pumps["lift_bar"], "{} is below lift_bar; a curve must fall"
    )
