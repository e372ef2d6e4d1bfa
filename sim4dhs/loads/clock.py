"""The slots of a clock function: times of day, for each kind of day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sim4dhs.errors import InputError
from sim4dhs.network.series import Series
from sim4dhs.physics.units import Floats, Ints

DAY_S = 86_400
DAYS = {
    "weekday-weekend": ("weekday", "weekend"),
    "week": ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"),
}


@dataclass(frozen=True)
class Clock:
    kind: str
    slot_s: float
    zone: str | None  # in which its times of day are meant

    @classmethod
    def of(cls, kind: str, meters: Series) -> "Clock":
        """With one slot for each step of the meters."""
        if kind not in DAYS:
            raise InputError(f"Unknown clock '{kind}'; choose from {', '.join(DAYS)}.")
        if DAY_S % meters.step_s:
            raise InputError(f"The steps of {meters.name} must fit a whole number into a day.")
        return cls(kind, meters.step_s, None if meters.times.tz is None else str(meters.times.tz))

    @property
    def per_day(self) -> int:
        return round(DAY_S / self.slot_s)

    def labels(self) -> pd.DataFrame:
        """The day of each slot, and the hour at which it starts."""
        days, hours = DAYS[self.kind], np.arange(self.per_day) * self.slot_s / 3600
        return pd.DataFrame({"day": np.repeat(days, len(hours)), "hour": np.tile(hours, len(days))})

    def slots(self, times: pd.DatetimeIndex) -> Ints:
        if self.zone and times.tz is not None:
            times = times.tz_convert(self.zone)
        day = times.day_of_week if self.kind == "week" else times.day_of_week >= 5
        clock_s = 3600 * times.hour + 60 * times.minute + times.second
        return np.asarray(day * self.per_day + clock_s // self.slot_s, dtype=int)

    def means(self, slots: Ints, values: Floats, what: str) -> Floats:
        """The mean in each slot. `what` names the values, should a slot have none."""
        counts = np.bincount(slots, minlength=len(DAYS[self.kind]) * self.per_day)
        if not counts.all():
            day, hour = self.labels().iloc[int(counts.argmin())]
            hours, minutes = divmod(round(60 * hour), 60)
            raise InputError(
                f"{what} has no reading for {hours:02}:{minutes:02} on a {day}; give a period "
                "that covers every time of the week."
            )
        return np.bincount(slots, values) / counts

    def over(self, series: Series, by_slot: Floats) -> Floats:
        """The values of the slots at each step; their mean where a step spans several."""
        parts = max(round(series.step_s / self.slot_s), 1)
        shifts = pd.to_timedelta(np.arange(parts) * series.step_s / parts, unit="s")
        return np.asarray(sum(by_slot[self.slots(series.times + s)] for s in shifts)) / parts
