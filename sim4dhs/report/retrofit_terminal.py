"""A retrofit on standard output."""

from sim4dhs.report import retrofit_words as words
from sim4dhs.report.terminal import number, show_table
from sim4dhs.retrofitting.results import Retrofit

_MOST_BUILDINGS = 12


def show_retrofit(result: Retrofit) -> None:
    summary, buildings = result.summary, result.buildings
    print(f"{summary['name']}: {words.measures_sentence(summary)}")
    off_k = (buildings["indoor_temp_c_before"] - summary["comfort_temp_c"]).abs()
    show_table(
        ["Before °C", "After °C", "Flow kg/s", "Valve bar", "Building"],
        (
            [
                *(number(temp_c, 2) for temp_c in (b.indoor_temp_c_before, b.indoor_temp_c)),
                number(b.mass_flow_kg_per_s, 3),
                number(b.valve_dp_bar, 3),
                b.id,
            ]
            for b in buildings.loc[sorted(off_k.nlargest(_MOST_BUILDINGS).index)].itertuples()
        ),
        left=1,
    )
    if len(buildings) > _MOST_BUILDINGS:
        print(f"These were furthest from comfort; buildings.csv has all {len(buildings):,}.")
    if len(result.pumps):
        rows = result.pumps.itertuples()
        cells = ([number(p.lift_bar, 2), number(p.power_kw, 2), p.pipe] for p in rows)
        show_table(["Lift bar", "Power kW", "Added pump in pipe"], cells, left=1)
    print(words.comfort_sentence(summary))
    print(words.proof_sentence(summary))
    if len(result.sweep):
        print(f"\nSweep: {words.parameter_label(summary['swept_parameter'])}")
        show_table(
            ["Value", "Comfort\nbefore", "Comfort\nafter", "Exchanger\nW/K", "Status", "Pumps in"],
            (
                [
                    f"{row.value:g}",
                    number(row.comfort_coefficient_before, 3),
                    number(row.comfort_coefficient, 3),
                    number(row.exchanger_w_per_k),
                    row.status,
                    row.pumps,
                ]
                for row in result.sweep.fillna({"pumps": ""}).itertuples()
            ),
            left=2,
        )
