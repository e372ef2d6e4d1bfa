import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from sim4dhs.io.importing.draft import Draft
from sim4dhs.io.importing.mirror import merge_sides


def two_sided_tree(seed, count=12):
    """Like pipes throughout and a shuffled return side, so only the topology tells the twins."""
    rng = np.random.default_rng(seed)
    edges = [(int(rng.integers(node)), node) for node in range(1, count)]
    leaves = sorted(set(range(count)) - {start for start, _ in edges})
    rows = [(f"s{b}", f"S{a}", f"S{b}", "supply") for a, b in edges]
    rows += [(f"r{b}", f"R{b}", f"R{a}", "return") for a, b in rng.permutation(edges)]

    def places(nodes):
        return pd.DataFrame([(f"S{n}", f"R{n}") for n in nodes], columns=["node", "return_node"])

    tables = {
        "nodes": pd.DataFrame({"id": [f"{s}{n}" for s in "SR" for n in range(count)]}),
        "pipes": pd.DataFrame(rows, columns=["id", "from", "to", "side"]).assign(
            length_m=5.0, dn=50
        ),
        "sinks": places(leaves),
        "sources": places([0]),
    }
    return Draft("tree", tables)


@given(st.integers(0, 10_000))
def test_each_node_and_pipe_finds_its_twin(seed):
    draft = two_sided_tree(seed)
    assert merge_sides(draft)
    for table, count in (("nodes", 12), ("pipes", 11)):
        merged = draft.tables[table]
        assert len(merged) == count
        assert merged["id"].str[1:].tolist() == merged["return_name"].str[1:].tolist()


@given(st.integers(0, 10_000), st.sampled_from(["length_m", "dn", "elevation_m"]))
def test_one_difference_keeps_the_sides_apart(seed, column):
    draft = two_sided_tree(seed)
    draft.tables["nodes" if column == "elevation_m" else "pipes"].loc[seed % 22, column] = 65
    assert not merge_sides(draft)
    assert len(draft.tables["pipes"]) == 22
    assert "return_node" in draft.tables["sinks"]
