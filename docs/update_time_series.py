"""Rewrite the table of columns in time-series.md: `python docs/update_time_series.py`."""

import re
from pathlib import Path

from sim4dhs.network.schema import SERIES

PAGE = Path(__file__).with_name("time-series.md")
_PREFIX = {
    "network": "",
    "pipes": "PIPE.",
    "stores": "STORE.",
    "sinks": "SINK.",
    "sources": "SOURCE.",
}


def updated(page: str) -> str:
    table = "| column | values | meaning |\n| --- | --- | --- |\n"
    for scope, specs in SERIES.items():
        for spec in specs:
            values = " to ".join(f"{limit:,.10g}" for limit in spec.allowed)
            table += f"| `{_PREFIX[scope]}{spec.name}` | {values} | {spec.meaning} |\n"
    block = r"(<!-- generated: columns -->\n).*?(<!-- end -->)"
    return re.sub(block, lambda found: found[1] + table + found[2], page, flags=re.DOTALL)


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
