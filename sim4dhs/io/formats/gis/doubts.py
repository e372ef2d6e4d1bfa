"""Layers that could change the answer in a way that their columns do not show."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
import shapely

from sim4dhs.io.formats.gis.features import FILE, SHAPE
from sim4dhs.io.formats.gis.layers import Layer
from sim4dhs.io.importing.draft import Draft, ImportOptions
from sim4dhs.io.importing.ledger import Choice
from sim4dhs.io.importing.spelling import words
from sim4dhs.io.importing.vocabulary import TERMS

_NOT_A_STATUS = ("false", "falsch")


def doubt_planned_layers(layers: Sequence[Layer], options: ImportOptions, draft: Draft) -> None:
    """A layer named as planned or abandoned, beside one that is not, may not be there."""
    status = TERMS["pipes"]["in_service"].values

    def is_planned(layer: Layer) -> bool:
        telling = (w for w in words(layer.name) if len(w) > 4 and w not in _NOT_A_STATUS)
        return any(status.get(word) == "false" for word in telling)

    built = {layer.table for layer in layers if not is_planned(layer)}
    for layer in filter(is_planned, layers):
        is_settled = "in_service" in layer.rows or options.role_for(layer.name)
        if layer.table in built - {"nodes", "candidates"} and not is_settled:
            _keep_or_ignore(layer, f"is named as if its {layer.table} were not in service", draft)


def doubt_repeated_sinks(
    sinks: pd.DataFrame, layers: Sequence[Layer], options: ImportOptions, draft: Draft
) -> None:
    """Buildings in one layer and their substations in another are the same customers."""
    own = [layer for layer in layers if layer.table == "sinks" and "is_bypass" not in layer.rows]
    for one, other in combinations(own, 2):
        shapes = [sinks[SHAPE][sinks[FILE] == layer.file].to_numpy() for layer in (one, other)]
        pairs = shapely.STRtree(shapes[1]).query(shapes[0], "dwithin", distance=options.snap_m)
        count = min(len(np.unique(side)) for side in pairs)
        is_settled = options.role_for(one.name) or options.role_for(other.name)
        if count > min(map(len, shapes)) / 2 and not is_settled:
            cause = f"has {count:,} sinks where {one.file} has its own, which may count them twice"
            _keep_or_ignore(other, cause, draft)


def doubt_copied_sources(layers: Sequence[Layer], options: ImportOptions, draft: Draft) -> None:
    """Unlike sinks, different sources often share a site, so only a true copy is in doubt."""
    for one, other in combinations([layer for layer in layers if layer.table == "sources"], 2):
        is_settled = options.role_for(one.name) or options.role_for(other.name)
        is_copy = one.rows.equals(other.rows) and shapely.equals(one.shapes, other.shapes).all()
        if is_copy and not is_settled:
            _keep_or_ignore(other, f"repeats the sources of {one.file}", draft)


def _keep_or_ignore(layer: Layer, cause: str, draft: Draft) -> None:
    choices = Choice("ignore", layer.name), Choice("layer", layer.name, layer.table)
    draft.ledger.doubt(layer.file, "elements", layer.name, cause, *choices, can_ignore=False)
