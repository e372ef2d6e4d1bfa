"""The case with one element out, and with what stands by for it."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from sim4dhs.network.building import build_circuit
from sim4dhs.network.case import Case, with_rows
from sim4dhs.network.edited_case import EditedCase
from sim4dhs.steady.what_if import what_if

OTHER_UNITS = "its other units"
_ARGUMENT = {"source": "remove_sources", "pump": "remove_pumps", "pipe": "shut_pipes"}


class Edits:
    def __init__(self, case: Case) -> None:
        self._case, self._circuit = case, build_circuit(case)

    def without(self, kind: str, name: str) -> Case:
        """As a planner would edit it by hand. `InputError` if that is no valid case."""
        if kind == "pipe" and self._may_shut_any_pipe:
            return EditedCase(self._one_shut, "valves", id=f"shut in {name}", pipe=name)
        return what_if(self._case, **{_ARGUMENT[kind]: [name]})  # type: ignore[arg-type]

    @cached_property
    def _may_shut_any_pipe(self) -> bool:
        """A shut valve spoils a case only by parting two plants on one side and not the other."""
        return len(self._circuit.sources.plants) == 1 or self._circuit.has_like_sides

    @cached_property
    def _one_shut(self) -> Case:
        return what_if(self._case, shut_pipes=self._case.column("pipes", "id")[:1].tolist())

    def is_only_plant(self, name: str) -> bool:
        """Whether no other source holds the pressure in this one's zone."""
        plants = self._circuit.sources.take(self._circuit.sources.plants)
        zone = self._circuit.zone[plants.supply]
        return bool(np.isin(zone, zone[plants.id == name]).sum() == 1)

    def behind_shut_valves(self, name: str) -> Case:
        """The source on a node of its own, shut off. A zone without a plant is no valid case, but
        this is one, in which that zone gets nothing and all others run."""
        case, sources = self._case, self._case.sources
        row = sources.index[sources["id"] == name][0]
        node, back = sources.loc[row, ["node", "return_node"]]
        nodes = with_rows(case.nodes, case.nodes[case.nodes["id"] == node])
        apart = nodes["id"].iloc[-1]
        stubs = {"side": ["supply", "return"], "to": [node, node if pd.isna(back) else back]}
        stubs_table = pd.DataFrame(stubs).assign(
            **{"id": name, "from": apart}, length_m=1.0, dn=1000.0, inner_diameter_mm=1000.0
        )
        pipes = with_rows(case.pipes, stubs_table)
        shut = pd.DataFrame({"id": name, "pipe": pipes["id"].iloc[-2:], "open": False})
        sources.loc[row, ["node", "return_node"]] = apart, None
        return case.replace(
            nodes=nodes, pipes=pipes, sources=sources, valves=with_rows(case.valves, shut)
        )

    def standbys(self, kind: str, name: str) -> Iterator[tuple[str, dict[str, pd.DataFrame]]]:
        """What could run in place of a source or pump, each with the table that says so."""
        if kind == "pipe":
            return
        table = getattr(self._case, f"{kind}s")
        fails = table["id"] == name
        if kind == "pump" and (table["parallel_units"][fails] > 1).any():
            fewer = table.assign(parallel_units=table["parallel_units"] - fails)
            yield OTHER_UNITS, {"pumps": fewer}
        for other in table["id"][~table["in_service"]]:
            runs = (table["in_service"] & ~fails) | (table["id"] == other)
            yield other, {f"{kind}s": table.assign(in_service=runs)}
