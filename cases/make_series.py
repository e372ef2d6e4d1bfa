"""Write the synthetic time series of the bundled cases: `python cases/make_series.py`.

Nothing here is measured. Loads are degree-days plus a daily pattern, under invented weather.
"""

from pathlib import Path

import numpy as np
import pandas as pd

CASES = Path(__file__).parent
MEAN_SUPPLY_C = {"town": 105.0, "ishoej": 105.0, "madumvej": 100.0, "broparken": 100.0}


def wave(position, peak, period):
    return np.cos(2 * np.pi * (np.asarray(position) - peak) / period)


def weather(start, hours):
    times = pd.date_range(start, periods=hours, freq="h", name="time")
    spells_k = np.random.default_rng(0).normal(0, 2.5, hours // 72 + 2)
    drift_k = np.interp(np.arange(hours) / 72, np.arange(len(spells_k)), spells_k)
    season_c = 9 - 9 * wave(times.dayofyear, 20, 365)
    return pd.Series(season_c + 2 * wave(times.hour, 15, 24) + drift_k, times).round(1)


def load(outdoor_c, morning_h=7.0):
    """With a mean of 1. The morning peak comes two hours later at weekends."""
    times = outdoor_c.index
    hour, morning_h = times.hour.to_numpy(), morning_h + 2 * (times.dayofweek >= 5)
    peaks = 3 * np.exp(-(((hour - morning_h) / 2) ** 2)) + 2.5 * np.exp(-(((hour - 18) / 3) ** 2))
    heat = (17 - outdoor_c).clip(lower=0) + 4 + peaks + 2 * wave(hour, 13, 24)
    return heat / heat.mean()


def two_days(name):
    outdoor_c = weather("2024-01-15", 48)
    factor = load(outdoor_c)
    supply_c = MEAN_SUPPLY_C[name] - 0.6 * (outdoor_c - outdoor_c.mean())
    columns = {"load_factor": (factor / factor.max() if name == "town" else factor).round(3)}
    return pd.DataFrame(columns | {"outdoor_temp_c": outdoor_c, "supply_temp_c": supply_c.round(1)})


def year(name):
    outdoor_c = weather("2023-01-01", 8760)
    factor = load(outdoor_c)
    factor /= factor.max() if name == "town" else factor["2023-12-19":"2023-12-24"].mean()
    ground_c = (10 - 4 * wave(outdoor_c.index.dayofyear, 50, 365)).round(1)
    columns = {"load_factor": factor.round(2), "outdoor_temp_c": outdoor_c}
    return pd.DataFrame(columns | {"ground_temp_c": ground_c})


def meters(name):
    """Four weeks of every sink, with 3 % noise. The first meter fails for a day."""
    outdoor_c, random = weather("2024-01-08", 672), np.random.default_rng(1)
    table = pd.DataFrame({"outdoor_temp_c": outdoor_c})
    for sink in pd.read_csv(CASES / name / "sinks.csv").itertuples():
        noise = random.normal(1, 0.03, len(table))
        table[sink.id] = (sink.heat_kw * load(outdoor_c, random.uniform(5, 9)) * noise).round(1)
    table.iloc[200:224, 1] = np.nan
    return table


if __name__ == "__main__":
    for file, make, names in (
        ("two-days.csv", two_days, MEAN_SUPPLY_C),
        ("year.csv", year, ("town", "ishoej")),
        ("meters.csv", meters, ("madumvej",)),
    ):
        for name in names:
            make(name).to_csv(
                CASES / name / file, date_format="%Y-%m-%d %H:%M", lineterminator="\n"
            )
