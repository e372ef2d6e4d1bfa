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
        end = table["node" if name == "pumps" else "towards"]
        elsewhere = known & end.notna() & (end != host["from"]) & (end != host["to"])
        cause = f"'{{}}' is not an end of the {name[:-1]}'s pipe"
        findings.add_rows(name, end, elsewhere, cause)
        holds_dp = (_check_pumps if name == "pumps" else _check_valves)(table, findings)
        back = table["control_return_node"]
        blind = holds_dp & host["side"].isin(["supply", "return"]) & table["control_node"].isna()
        cause = "its pipe has one side only, so name control_node and control_return_node"
        findings.add_rows(name, back, blind & back.isna(), cause)
        if name == "valves":
            on_return = (table["side"] == "return") | (host["side"] == "return")
            cause = (
                "a pressure-reducing valve belongs in the supply; limit_dp may sit in the return"
            )
            is_reducing = table["action"] == "reduce_pressure"
            findings.add_rows(name, table["action"], is_reducing & on_return, cause)


def _check_valves(valves: pd.DataFrame, findings: Findings) -> pd.Series:
    """Returns those that hold a differential pressure."""
    set_bar, throttles = valves["set_bar"], valves["action"].isin(["reduce_pressure", "limit_dp"])
    findings.add_rows("valves", set_bar, throttles & set_bar.isna(), "its action needs it")
    cause = "has no effect without the action reduce_pressure or limit_dp"
    for column in ("set_bar", "control_node"):
        findings.add_rows("valves", valves[column], ~throttles & valves[column].notna(), cause)
    cause = "a valve that holds a pressure sits in one side; choose supply or return"
    findings.add_rows("valves", valves["side"], throttles & (valves["side"] == "both"), cause)
    return valves["action"] == "limit_dp"


def _check_pumps(pumps: pd.DataFrame, findings: Findings) -> pd.Series:
    """Returns those that hold a differential pressure."""
    shutoff, flow = pumps["shutoff_lift_bar"], pumps["design_flow_kg_per_s"]
    findings.add_rows("pumps", flow, shutoff.notna() & flow.isna(), "a curve needs it")
    findings.add_rows(
        "pumps", shutoff, shutoff < pumps["lift_bar"], "{} is below lift_bar; a curve must fall"
    )
    holds, measured_at = pumps["set_dp_bar"].notna(), pumps["control_node"]
    cause = "has no effect without set_dp_bar"
    findings.add_rows("pumps", measured_at, ~holds & measured_at.notna(), cause)
    return holds
