"""The elements of a pandapipes file as rows with our ids and ends."""

import pandas as pd

from sim4dhs.errors import InputError
from sim4dhs.io.formats.pandapipes.accounts import ORIGIN, with_mapped
from sim4dhs.io.formats.pandapipes.json_tables import Net
from sim4dhs.io.importing import single_pipes
from sim4dhs.io.importing.draft import Draft, ImportOptions, NoteKind
from sim4dhs.io.importing.single_pipes import says_yes, unique_names


def stacked(tables: list[pd.DataFrame], kind: str) -> pd.DataFrame:
    filled = [table.dropna(axis=1, how="all") for table in tables if len(table)]
    joined = pd.concat(filled).reindex(columns=tables[0].columns) if filled else tables[0]
    return joined.assign(id=unique_names(joined["id"].reset_index(drop=True), kind).to_numpy())


class Elements:
    def __init__(self, net: Net, options: ImportOptions, draft: Draft) -> None:
        self.net, self.options, self.draft = net, options, draft
        self.ids = unique_names(net.column("junction", "name"), "junction")
        self.inactive = self.ids[net.column("junction", "in_service").eq(False)]

    def note(self, kind: NoteKind, topic: str, rows: pd.DataFrame, text: str) -> None:
        single_pipes.note_each(self.draft, kind, topic, rows["id"].tolist(), text)

    def mapped(self, table: str, rows: pd.DataFrame) -> pd.DataFrame:
        rows = with_mapped(rows, table, self.net, self.options, self.draft)
        return (
            rows.assign(in_service=says_yes(rows["in_service"])) if "in_service" in rows else rows
        )

    def links(
        self, table: str, ends: dict[str, str], rows: pd.Series | None = None
    ) -> pd.DataFrame:
        net = self.net
        links = pd.DataFrame({"id": unique_names(net.column(table, "name"), table)})
        links[ORIGIN] = net.elements(table)
        links["in_service"] = ~net.column(table, "in_service").eq(False)
        links = links if rows is None else links[rows].copy()
        for end, column in ends.items():
            numbers = net.number(table, column)[links.index]
            links[end] = numbers.map(self.ids).astype(object)
            for index, number in numbers[links[end].isna()].items():
                raise InputError(f"{net.file}, {table} {index}, {column}: no junction {number:g}")
            links["in_service"] &= ~links[end].isin(self.inactive)
        return links

    def branches(self, table: str) -> pd.DataFrame:
        return self.links(table, {"from": "from_junction", "to": "to_junction"})
