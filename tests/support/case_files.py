"""The files of a small case, and an exact comparison of cases and results."""

from dataclasses import fields

import pandas as pd

import sim4dhs
from sim4dhs.network.schema import TABLES

TOML = """format = 1
name = "Süd"
[operation]
supply_temp_c = 80
return_temp_c = 50
ground_temp_c = 10
min_dp_bar = 0.5
"""
SINKS = "id,node,heat_kw,Street\nMühle,007,1234.5,Hauptstraße 1\nNA,NA,20,0815\n"
FILES = {
    "case.toml": TOML,
    "nodes.csv": "id\nplant\n007\nNA\n",
    "pipes.csv": "id,from,to,length_m,dn\n1,plant,007,100,100\n2,007,NA,50.5,50\n",
    "sinks.csv": SINKS,
    "sources.csv": "id,node,control,dp_bar\nmain,plant,pressure,3\n",
}


def _with_plain_text(table):
    """pandas 3 has a second type for text, which a user's own column may come in."""
    return table.astype(
        {n: object for n, t in table.dtypes.items() if isinstance(t, pd.StringDtype)}
    )


def assert_same(case, other):
    for part in ("name", "crs", "operation", "placement"):
        assert getattr(case, part) == getattr(other, part)
    for table in TABLES:
        if getattr(case, table) is None:
            assert getattr(other, table) is None
        else:
            left, right = (_with_plain_text(getattr(each, table)) for each in (case, other))
            pd.testing.assert_frame_equal(left, right, check_exact=True)


def assert_same_result(value, other):
    if isinstance(value, sim4dhs.Case):
        assert_same(value, other)
    elif isinstance(value, pd.DataFrame):
        pd.testing.assert_frame_equal(value, other)
    elif isinstance(value, dict):
        assert value.keys() == other.keys()
        for key in value:
            assert_same_result(value[key], other[key])
    elif hasattr(value, "summary"):
        assert type(value) is type(other)
        for field in fields(value):
            assert_same_result(getattr(value, field.name), getattr(other, field.name))
    else:
        assert value == other
