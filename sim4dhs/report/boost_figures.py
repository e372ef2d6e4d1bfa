"""The figures of `boost`: the network and its pressures, before and after."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from sim4dhs.boosting.boost import Boost
from sim4dhs.report.figures import figures_of
from sim4dhs.report.maps import before_and_after
from sim4dhs.report.profiles import profile_pair
from sim4dhs.report.style import counted


def measures_text(boost: Boost) -> str:
    """Such as "1 added source and 2 booster pumps"; empty if nothing is built."""
    tables = {"added source": boost.sites, "booster pump": boost.boosters}
    tables["pipe upgrade"] = boost.upgrades
    parts = [counted(len(table), noun) for noun, table in tables.items() if len(table)]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


@figures_of.register
def _boost_figures(boost: Boost) -> Iterator[tuple[str, Figure]]:
    title = f"With {measures_text(boost) or 'no measure'}"
    yield "map", before_and_after(boost.today, boost.plan, title, boost.sites, boost.upgrades)
    yield "pressure-profile", profile_pair(boost.today, boost.plan, len(boost.sites))
