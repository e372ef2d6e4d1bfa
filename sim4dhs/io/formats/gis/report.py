"""Notes with a place on the map."""

from collections.abc import Iterable

import numpy as np

from sim4dhs.io.formats.gis.plane import Plane
from sim4dhs.io.importing.draft import Draft, Note, NoteKind
from sim4dhs.physics.units import Floats


class Report:
    def __init__(self, draft: Draft, plane: Plane) -> None:
        self._draft, self._plane = draft, plane

    def add(
        self,
        kind: NoteKind,
        topic: str,
        text: str,
        elements: Iterable[object],
        xy_m: Floats,
        *values: Iterable[object],
    ) -> None:
        """One note for each element. `text` is a format for the element and its `values`."""
        if not len(xy_m):
            return
        places = self._plane.to_case(np.asarray(xy_m)).tolist()
        for (x, y), element, *more in zip(places, elements, *values, strict=True):
            note = Note(kind, topic, text.format(element, *more), str(element), x, y)
            self._draft.notes.append(note)
