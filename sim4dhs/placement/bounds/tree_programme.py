"""An upper bound over all candidates of a radial network, by dynamic programming on its tree.

The state at a node is (sources below, surplus feed-in below, pressure gain), the last two as
intervals. Every valid plan passes through the tables, and each table entry is rounded in the plan's
favour. docs/bounds.md has the proof.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from sim4dhs.physics.units import BAR, KILO, Floats, Ints
from sim4dhs.placement.bounds import maxplus
from sim4dhs.placement.bounds.envelope import Envelope, most_sink_heat_w
from sim4dhs.placement.bounds.maxplus import Array, Table
from sim4dhs.placement.problem import SiteSet
from sim4dhs.steady.state import COMPLIANCE_TOLERANCE_PA

_FINEST = (32, 1200)  # steps per source and across the pressure range
_MOST_ENTRIES = 3e7  # in all tables of a few sources; larger trees get coarser steps
_FEWEST = (6, 100)
_CLOSE = (8, 9600)  # on a deep tree it is the rounding of pressures that adds up
_MOST_CLOSE_ENTRIES = 8e8
_ANY_LOWER = -(2**20)


@dataclass
class _Node:
    """A node with candidates at or below it. Row i is surplus in (i − 1, i] steps, row 0 at most 0;
    column j is gain in (j − 1, j] steps, column 0 at most 0."""

    columns: int
    site: int  # -1 without one
    site_rows: int = 0
    required: bool = False
    savings: list[int] = field(default_factory=list)  # per row of its source's feed-in
    shifts: Ints = field(default_factory=lambda: np.zeros((1, 2), int))  # per row, through the pipe
    value: Array = field(default_factory=lambda: np.zeros(0, np.int32))
    children: list["_Node"] = field(default_factory=list)
    table: Table = field(default_factory=list)  # over the parent's columns


def fits_tree_programme(envelope: Envelope) -> bool:
    one_plant = len(envelope.circuit.sources.plants) == 1
    return one_plant and not len(envelope.forest.chords) and envelope.has_finite_flows


class TreeProgramme:
    """Runs on construction. `checkpoint` is called often, and may raise to stop it.

    A `close` run takes finer steps of pressure. It keeps no tables, so it gives only `bound`.

    With `budget_value`, the whole budget is worth that much of the objective, and a plan is
    credited with what it leaves unspent. Such a run too gives only `bound`.
    """

    def __init__(
        self,
        envelope: Envelope,
        most_sources: int,
        checkpoint: Callable[[], None] = lambda: None,
        close: bool = False,
        budget_value: float = 0.0,
    ) -> None:
        self._budget_value, self._whole_budget = budget_value, 0
        self.most, self._checkpoint, self._is_close = most_sources, checkpoint, close
        self._site_count = len(envelope.problem.sites)
        self._nodes = self._lay_out(envelope)
        for node in self._nodes[:0:-1]:
            checkpoint()
            node.table = self._through_pipe(
                self._at_node(node), node, self._parent_columns[id(node)]
            )
            for child in node.children if close or budget_value else ():
                child.table = []
        self._root = [int(array[0, 0]) for array in self._at_node(self._nodes[0])]

    def _steps(self, size: float) -> tuple[int, int]:
        """Per source and across the pressure range. The tables have `size` times their product."""
        if self._is_close:
            most = _MOST_CLOSE_ENTRIES / (size * _CLOSE[0] + 1)
            return _CLOSE[0], int(np.clip(most, _FEWEST[1], _CLOSE[1]))
        coarser = max(1.0, np.sqrt(size * _FINEST[0] * _FINEST[1] / _MOST_ENTRIES))
        rows = max(_FEWEST[0], int(_FINEST[0] / coarser**2))
        return rows, int(np.clip(_MOST_ENTRIES / (size * rows + 1), _FEWEST[1], _FINEST[1]))

    def bound(self, count: int) -> float:
        """No valid plan with at most `count` sources has a higher objective."""
        # Each source was credited with the whole budget less its own cost, to stay above zero.
        values = self._unscaled(np.array(self._root[: count + 1]))
        return float(
            (values - (np.arange(len(values)) - 1) * self._whole_budget * self._unit).max()
        )

    def _unscaled(self, values: np.ndarray) -> Floats:
        return np.where(values >= 0, values * self._unit + self._offset, -np.inf)

    def _lay_out(self, envelope: Envelope) -> list[_Node]:
        forest, sites, plant = envelope.forest, envelope.problem.sites, envelope.circuit.sources
        root = int(plant.supply[plant.plants[0]])
        on_tree = forest.holds(np.append(sites.supply, root))
        loss_pa = np.zeros(forest.vertex_count)
        loss_pa[forest.children] = envelope.least_loss_pa(
            forest.children, envelope.least_inflow[forest.children]
        )
        start_pa = plant.set_dp_pa[plant.plants[0]] - envelope.buoyancy_pa[root]
        base_pa = start_pa - forest.path_sums(loss_pa) + envelope.buoyancy_pa
        ceiling_pa = envelope.ceilings_pa(self.most)[0]
        room_pa = np.maximum(ceiling_pa - base_pa, 0.0) * on_tree
        room_pa[root] = 0.0

        order = forest.order[on_tree[forest.order]]
        flow = envelope.site_kg_per_s
        below = forest.subtree_sums(forest.gather(sites.supply, flow))
        below = np.minimum(below, self.most * flow.max())
        size = ((below / flow.max()) ** 2 * room_pa / max(room_pa.max(), 1.0))[order].sum() / 2
        rows, columns = self._steps(size)
        step_kg_per_s, step_pa = flow.max() / rows, max(room_pa.max(), 1.0) / columns

        nodes = {v: _Node(int(np.ceil(room_pa[v] / step_pa)) + 1, -1) for v in order.tolist()}
        for site, vertex in enumerate(sites.supply.tolist()):
            nodes[vertex].site, nodes[vertex].required = site, bool(sites.required[site])
            nodes[vertex].site_rows = int(np.ceil(flow[site] / step_kg_per_s - 1e-9))
        self._parent_columns = {}
        pipes = order[1:]
        steps = np.arange(self.most * max(n.site_rows for n in nodes.values()) + 1)[:, None]
        inflow = envelope.least_inflow[pipes] - steps * step_kg_per_s
        most_gain = np.ceil(
            (loss_pa[pipes] - envelope.least_loss_pa(pipes, inflow)) / step_pa - 1e-9
        )
        least_gain = np.floor(
            (loss_pa[pipes] - envelope.most_loss_pa(pipes, inflow[:-1])) / step_pa
        )
        least_gain = np.vstack([np.full(len(pipes), _ANY_LOWER), least_gain])
        for at, vertex in enumerate(pipes.tolist()):
            node, parent = nodes[vertex], nodes[int(forest.parent[vertex])]
            rows = np.flatnonzero(least_gain[:, at] < node.columns)[-1] + 1
            shifts = np.column_stack([least_gain[:rows, at], np.maximum(most_gain[:rows, at], 0)])
            node.shifts = np.minimum(shifts, -_ANY_LOWER).astype(int)
            parent.children.append(node)
            self._parent_columns[id(node)] = parent.columns

        # A sink below the last candidate shares the gain of the node where its branch starts.
        home = np.arange(forest.vertex_count)
        for vertex in forest.order[~on_tree[forest.order] & (forest.parent[forest.order] >= 0)]:
            home[vertex] = home[forest.parent[vertex]]
        self._set_values(envelope, nodes, home, base_pa, ceiling_pa, step_pa)
        if self._budget_value:
            self._set_savings(envelope, nodes, step_kg_per_s)
        return list(nodes.values())

    def _set_savings(self, envelope: Envelope, nodes: dict[int, _Node], step: float) -> None:
        """A source whose flow has label i feeds more than i − 1 steps, and pays for that heat."""
        sites, budget = envelope.problem.sites, envelope.problem.budget
        most = 2 * maxplus.FULL_SCALE / self.most
        self._whole_budget = int(min(self._budget_value / self._unit, most))
        for node in (node for node in nodes.values() if node.site >= 0):
            flow = np.maximum(np.arange(node.site_rows + 1) - 1, 0) * step
            heat_kw = flow / envelope.site_kg_per_s[node.site] * sites.capacity_w[node.site] / KILO
            cost = sites.fixed_cost[node.site] + sites.cost_per_kw[node.site] * heat_kw
            saved = np.ceil(self._whole_budget * np.maximum(1 - cost / budget, 0.0) + 1e-3)
            node.savings = saved.astype(int).tolist()

    def _set_values(
        self,
        envelope: Envelope,
        nodes: dict[int, _Node],
        home: Ints,
        base_pa: Floats,
        ceiling_pa: Floats,
        step_pa: float,
    ) -> None:
        problem, sinks = envelope.problem, envelope.circuit.sinks
        heat_kw, values = most_sink_heat_w(problem) / KILO, {}
        at_home = home[sinks.supply]
        for vertex, node in nodes.items():
            self._checkpoint()
            own = np.flatnonzero(at_home == vertex)
            dp_pa = base_pa[sinks.supply[own]] + step_pa * np.arange(node.columns)[:, None]
            dp_pa = np.minimum(dp_pa, ceiling_pa[sinks.supply[own]])
            if problem.counts_compliance:
                values[vertex] = (
                    dp_pa >= sinks.min_dp_pa[own] - COMPLIANCE_TOLERANCE_PA
                ) @ heat_kw[own]
            else:
                # Where the heat is not fixed, a negative Δp is best off with none.
                floor_pa = np.where(np.isnan(sinks.heat_w[own]), 0.0, -np.inf)
                values[vertex] = np.maximum(dp_pa, floor_pa) @ heat_kw[own] / BAR
        self._offset = sum(value[0] for value in values.values())
        self._unit = max(sum(v[-1] - v[0] for v in values.values()), 1e-9) / maxplus.FULL_SCALE
        for vertex, value in values.items():
            nodes[vertex].value = np.ceil((value - value[0]) / self._unit).astype(np.int32)

    def _merged(self, node: _Node, children: list[_Node], columns: slice = slice(None)) -> Table:
        for merged in self._merging(node, children, columns):  # noqa: B007
            self._checkpoint()
        return merged

    def _merging(self, node: _Node, children: list[_Node], columns: slice) -> Iterator[Table]:
        """The table of none of these branches, of the first, of the first two, and so on."""
        rows, width = len(node.shifts), len(range(node.columns)[columns])
        merged = [np.zeros((1, width), dtype=np.int32)]
        yield merged
        for at, child in enumerate(children):
            table = [maxplus.folded(array[:, columns], rows) for array in child.table]
            merged = maxplus.merge(merged, table, self.most, rows) if at else table
            yield merged

    def _at_node(self, node: _Node, columns: slice = slice(None)) -> Table:
        """The node's own table: its branches, its source or none, and its sinks."""
        merged = self._merged(node, node.children, columns)
        value, rows = np.ascontiguousarray(node.value[columns]), len(node.shifts)
        table = []
        for count in range(min(len(merged) - (node.site < 0), self.most) + 1):
            options = [] if node.required else [(a, 0, 0) for a in merged[count : count + 1]]
            if count and node.site >= 0:
                saved = node.savings or [0] * (node.site_rows + 1)
                fed = (
                    [*np.flatnonzero(np.diff(saved)).tolist(), node.site_rows]
                    if node.savings
                    else []
                )
                options += [(merged[count - 1], row, saved[row]) for row in fed or [node.site_rows]]
            needed = max((len(array) + offset for array, offset, _ in options), default=1)
            best = maxplus.impossible(min(needed, rows), len(value))
            for array, offset, saving in options:
                maxplus.raise_rows(best, array, offset, value + saving if saving else value)
            # Less surplus is always possible: a source may turn down, and sinks may draw more.
            table.append(maxplus.running_max(best, False))
        return table

    @staticmethod
    def _through_pipe(table: Table, node: _Node, columns: int, reverse: bool = False) -> Table:
        """The same table over the columns at the pipe's other end."""
        windows = np.ascontiguousarray(-node.shifts[:, ::-1]) if reverse else node.shifts
        result = [maxplus.window_max(array, windows, columns) for array in table]
        for moved, array in zip(result, table, strict=True):
            maxplus.open_downward(moved, array, node.shifts, reverse)
        return result

    def best_sites(self, count: int) -> SiteSet:
        """The sites with which the bound is reached: a strong start for the search."""
        self._checkpoint = lambda: None  # the time for bounding may be up, and this is quick
        used = int(np.argmax(self._root[: count + 1]))
        if self._root[used] < 0:
            return ()
        chosen, waiting = [], [(self._nodes[0], used, 0, 0)]
        while waiting:
            node, used, row, column = waiting.pop()
            here = slice(column, column + 1)
            *before, merged = self._merging(node, node.children, here)
            unbuilt = -1 if node.required else _best_from(merged, used, row)
            built = _best_from(merged, used - 1, row - node.site_rows) if node.site >= 0 else -1
            if built > unbuilt:
                chosen.append(node.site)
                used, row = used - 1, row - node.site_rows
            for child, rest in zip(node.children[::-1], before[::-1], strict=True):
                _, inside, fed = max(
                    (
                        int(array[fed, column]) + _best_from(rest, used - inside, row - fed),
                        inside,
                        fed,
                    )
                    for inside, array in enumerate(child.table[: used + 1])
                    for fed in range(len(array))
                )
                used, row = used - inside, row - fed
                if inside:
                    least, most = child.shifts[fed].tolist()
                    first = max(column + least, 0) if column else 0
                    values = self._at_node(child, slice(first, column + most + 1))[inside][fed]
                    waiting.append((child, inside, fed, first + int(values.argmax())))
        return tuple(sorted(chosen))

    def site_bounds(self) -> Floats:
        """Row k: for each site, the bound on plans of at most k sources that include it."""
        best = np.full((self.most + 1, self._site_count), maxplus.IMPOSSIBLE, dtype=np.int64)
        nothing = [maxplus.impossible(1, 1) for _ in range(self.most)]
        nothing[0][:] = 0
        # Outside tables count the sources elsewhere; at least one is left for the subtree.
        waiting = [(self._nodes[0], nothing)]
        while waiting:
            self._checkpoint()
            node, outside = waiting.pop()
            outside = [maxplus.running_max(array + node.value, True) for array in outside]
            if node.site >= 0:
                built = [array[min(node.site_rows, len(array) - 1) :] for array in outside]
                for inside, array in enumerate(self._merged(node, node.children)):
                    for elsewhere, around in enumerate(built[: self.most - inside]):
                        value = (maxplus.padded(around, len(array)) + array).max()
                        total = inside + elsewhere + 1
                        best[total, node.site] = max(best[total, node.site], value)
                for count, array in enumerate(outside):
                    own = maxplus.impossible(*array.shape) if node.required else array
                    more = maxplus.padded(built[count - 1], len(array)) if count else own
                    outside[count] = np.maximum(own, more)
            for child, beside in self._beside_each(node, node.children, outside):
                waiting.append(
                    (child, self._through_pipe(beside, child, child.columns, reverse=True))
                )
        return self._unscaled(np.maximum.accumulate(best, axis=0))

    def _beside_each(
        self, node: _Node, children: list[_Node], outside: Table
    ) -> Iterator[tuple[_Node, Table]]:
        """Each branch with all that lies outside it. Halving keeps a node of many branches fast."""
        half = len(children) // 2
        for some, others in (children[:half], children[half:]), (children[half:], children[:half]):
            if not some:
                continue
            rows = [len(array) for array in outside]
            if len(some) == 1:
                table = some[0].table
                rows = [max(map(len, table[: self.most - k + 1])) for k in range(self.most)]
            beside = maxplus.absorb(outside, self._merged(node, others), rows)
            if len(some) == 1:
                yield some[0], beside
            else:
                yield from self._beside_each(node, some, beside)


def _best_from(table: Table, count: int, row: int) -> int:
    """The best value of a one-column table with this many sources and at least this surplus."""
    if not 0 <= count < len(table):
        return maxplus.IMPOSSIBLE
    return int(table[count][max(row, 0) :].max(initial=maxplus.IMPOSSIBLE))
