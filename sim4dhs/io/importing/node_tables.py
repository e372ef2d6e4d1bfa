"""A table of nodes that also holds the sinks and sources, by a demand or a column of types."""

import pandas as pd

from sim4dhs.io.importing.draft import Draft, ImportOptions
from sim4dhs.io.importing.headers import role_of
from sim4dhs.io.importing.spelling import squashed
from sim4dhs.io.importing.vocabulary import KIND_ROLES

_MOST_KINDS = 12
_TYPE_TITLES = ("typ", "type", "art", "kind", "role", "rolle", "category", "kategorie", "rodzaj")


def node_roles(
    cells: pd.DataFrame, file: str, options: ImportOptions, draft: Draft
) -> pd.Series | None:
    """Each row's role, if a column tells sinks and sources from junctions."""
    for at, title in enumerate(map(str, cells.columns)):
        kinds = cells.iloc[:, at].fillna("").astype(str)
        found = [kind for kind in kinds.unique() if kind]
        is_asked = not {k.casefold() for k in found}.isdisjoint(map(str.casefold, options.layers))
        if not (is_asked or squashed(title).endswith(_TYPE_TITLES)) or len(found) > _MOST_KINDS:
            continue
        if options.ignores(title, file):
            continue
        roles = {
            kind: role_of(kind, [], options) or KIND_ROLES.get(squashed(kind)) for kind in found
        }
        if {"sinks", "sources"} & set(roles.values()):
            draft.ledger.read(file, "column", title, "the kind of node")
            for kind, role in roles.items():
                is_place = role in ("sinks", "sources")
                draft.ledger.read(file, "elements", kind, str(role) if is_place else "nodes")
            return kinds.map(roles)
    return None
