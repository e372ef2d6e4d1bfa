"""Objects that sit on a pipe and carry its end names: slide valves, bends, connection points."""

from collections import defaultdict

import pandas as pd

from sim4dhs.io.formats.stanet.records import Records
from sim4dhs.io.importing.draft import Draft, ImportOptions
from sim4dhs.io.importing.fittings import kv_m3_per_h
from sim4dhs.io.importing.single_pipes import note_each, unique_names

VALVES = "STS"
LINKS = ("VEN", "PUM", "REG")
_ALWAYS_HOSTED = (VALVES, "CON", "KNI")
# The types whose position is known, as in pandapipes' converter.
_OPEN_TYPES, _SHUT_TYPES = (2, 6, 10, 18), (3, 7, 11, 19)
_TELLING_PARALLELS_APART = (("SNUM", "!RECNO"), ("PARALLEL", "PARALLEL"))


def _ends(records: Records) -> list[frozenset[str]]:
    return list(map(frozenset, zip(records.text("ANFNAM"), records.text("ENDNAM"), strict=True)))


def sits_on_pipes(records: Records, pipes: Records) -> bool:
    """Read as links of their own, such objects would short-circuit their pipes."""
    if records.code in _ALWAYS_HOSTED or "SNUM" in records.cells:
        return True
    is_link = records.code in LINKS or "RORL" in records.cells or "ANFNAM" not in records.cells
    return not is_link and not set(_ends(pipes)).isdisjoint(_ends(records))


def host_lines(records: Records, pipes: Records) -> pd.Series:
    """The line of each object's pipe in the file; NaN if no single pipe fits."""
    between = defaultdict(list)
    for line, ends in zip(pipes.cells.index, _ends(pipes), strict=True):
        between[ends].append(line)
    by_id = {name: line for line, name in pipes.text("STANETID").items() if name}
    keys = [(records.text(own), pipes.text(its)) for own, its in _TELLING_PARALLELS_APART]
    hosts = []
    for line, ends, client in zip(
        records.cells.index, _ends(records), records.text("CLIENTID"), strict=True
    ):
        fitting = [by_id[client]] if client in by_id else between[ends]
        for own, its in keys:
            fitting = [pipe for pipe in fitting if its[pipe] == own[line] != ""] or fitting
        hosts.append(fitting[0] if len(fitting) == 1 else None)
    return pd.Series(hosts, records.cells.index, dtype=float)


def is_open(valves: Records) -> pd.Series:
    """NaN for a type whose position is not known."""
    if "TYP" not in valves.cells:
        return (valves.text("AUF") != "N") & (valves.text("OFF") != "J")
    known = dict.fromkeys(_OPEN_TYPES, True) | dict.fromkeys(_SHUT_TYPES, False)
    return valves.number("TYP").map(known).astype(object).mask(valves.text("OFF") == "J", False)


def mount(
    records: Records, lei: Records, pipes: pd.DataFrame, options: ImportOptions, draft: Draft
) -> pd.DataFrame:
    """The valves among the objects. The loss of any other is added to its row of `pipes`."""
    file, code = records.file, records.code
    records = records.take(records.is_active)
    ids, host = unique_names(records.text("STANETID"), code), host_lines(records, lei)
    zeta, is_valve = records.number("ZETA").fillna(0), code in (VALVES, "VEN")
    position = is_open(records) if is_valve else pd.Series(True, ids.index)
    what = "valves in their pipes" if is_valve else "objects on pipes, with their loss if any"
    draft.ledger.read(file, "table", code, what)
    for kind, lines in ids[position.isna()].groupby(records.text("TYP")):
        name = f"{code}:{kind}"
        if options.ignores(name):
            draft.ledger.ignored(file, "elements", name)
        else:
            cause = f"is a type of valve ('{lines.iloc[0]}') that may be shut; ignored, it is open"
            draft.ledger.doubt(file, "elements", name, cause)
    position = position.ne(False)
    is_lost = host.isna() & (~position | (zeta > 0))
    if is_lost.any() and not options.ignores(name := f"{code}:unplaced"):
        cause = f"are shut or have a loss, but sit on no one pipe ('{ids[is_lost].iloc[0]}')"
        draft.ledger.doubt(file, "elements", name, cause)
    text = "sits on no pipe that was read, and is left out."
    note_each(draft, "not modelled", "no host pipe", ids[host.isna() & is_valve].tolist(), text)
    host = host.dropna().astype(int)
    hosts = pipes.loc[host].set_axis(host.index)
    own_mm = records.number("DM", "mm")[host.index]
    bore_mm = own_mm.where(own_mm > 0, hosts["inner_diameter_mm"])
    if not is_valve:
        scale = ((hosts["inner_diameter_mm"] / bore_mm) ** 4).fillna(1)
        added = (zeta[host.index] * scale).groupby(host).sum().loc[lambda sums: sums > 0]
        pipes.loc[added.index, "loss_coefficient"] = added.add(
            pipes["loss_coefficient"][added.index], fill_value=0
        )
        return pd.DataFrame()
    shut = ids[host.index][~position[host.index]].tolist()
    note_each(draft, "read", "valve", shut, "is a valve that is shut.")
    return hosts[["from", "to"]].assign(
        id=ids,
        pipe=hosts["id"],
        fitting="valves",
        open=position,
        kv_m3_per_h=kv_m3_per_h(zeta[host.index], bore_mm),
    )
