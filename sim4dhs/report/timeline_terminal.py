"""Runs over time and load models on standard output."""

from sim4dhs.operation.load_models import LoadModel
from sim4dhs.operation.timeline import Timeline
from sim4dhs.report.style import counted
from sim4dhs.report.terminal import ABOUT_NEGATIVE_DP, WORST_SINKS, number, show_table

_MOST_ROWS = 15


def period_text(timeline: Timeline) -> str:
    summary, start = timeline.summary, timeline.steps["time"].iloc[0]
    return (
        f"{counted(summary['steps'], 'step')} of {summary['step_s'] / 60:g} minutes from "
        f"{start:%Y-%m-%d %H:%M %Z}".strip()
    )


def hours_text(hours: float) -> str:
    return f"{round(hours, 2):,g} h"


def mwh_text(mwh: float) -> str:
    return f"{mwh:z,.{0 if abs(mwh) >= 100 else 1 if abs(mwh) >= 1 else 3}f} MWh"


def supply_text(timeline: Timeline) -> str:
    summary = timeline.summary
    if not summary["undersupplied_sinks"]:
        return "Every sink is supplied at all times"
    total_h = summary["steps"] * summary["step_s"] / 3600
    return (
        f"{summary['undersupplied_sinks']:,} of {counted(summary['sinks'], 'sink')} fall short at "
        f"times, in {hours_text(summary['undersupplied_hours'])} of {hours_text(total_h)}"
    )


def energy_text(timeline: Timeline) -> str:
    mwh = {name: mwh_text(v) for name, v in timeline.summary.items() if name.endswith("_mwh")}
    return (
        f"The sources produce {mwh['produced_heat_mwh']}. The sinks take "
        f"{mwh['delivered_heat_mwh']}, the pipes lose {mwh['heat_loss_mwh']}, and the heat stored "
        f"in them changes by {mwh['stored_mwh']}. The pumps use {mwh['pump_mwh']}."
    )


def show_timeline(timeline: Timeline) -> None:
    summary = timeline.summary
    print(f"{summary['name']}, {period_text(timeline)}.")
    print(f"{supply_text(timeline)}.")
    worst = timeline.sinks.sort_values(
        ["undersupplied_hours", "lowest_dp_bar"], ascending=[False, True]
    )
    show_table(
        ["Short h", "Short MWh", "Lowest Δp bar", "Coldest °C", "Worst-served sinks"],
        (
            [
                number(s.undersupplied_hours, 1),
                number(s.undersupplied_mwh, 2),
                number(s.lowest_dp_bar, 2),
                number(s.coldest_supply_temp_c, 1),
                s.id,
            ]
            for s in worst.head(WORST_SINKS).itertuples()
        ),
        left=1,
    )
    if summary["min_dp_bar"] < 0:
        print(ABOUT_NEGATIVE_DP)
    print(energy_text(timeline))


def fit_text(model: LoadModel) -> str:
    summary = model.summary
    return (
        f"Each kelvin below {summary['base_temp_c']:g} °C adds {summary['kw_per_k']:,.1f} kW. The "
        f"fit misses the total by {summary['rms_error_kw']:,.1f} kW (root mean square), at a mean "
        f"load of {summary['mean_kw']:,.0f} kW."
    )


def show_load_model(model: LoadModel) -> None:
    print(f"{model.summary['name']}, {counted(len(model.meters), 'meter')}. {fit_text(model)}")
    show_table(
        ["Mean kW", "kW/K", "Standard error kW", "R²", "Largest meters"],
        (
            [
                number(m.mean_kw, 1),
                number(m.kw_per_k, 2),
                number(m.standard_error_kw, 1),
                number(m.r_squared, 2),
                m.id,
            ]
            for m in model.meters.nlargest(_MOST_ROWS, "mean_kw").itertuples()
        ),
        left=1,
    )
