"""`operate`: the hourly supply temperature with the least cost of heat loss and pumping."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np

from sim4dhs.errors import InputError, Interrupted, NoValidResult
from sim4dhs.network.case import Case
from sim4dhs.network.series import Series
from sim4dhs.operation.costing import SERVICE, Appraisal, Costing, Prices
from sim4dhs.operation.curve_search import CurveSearch, Rules, badness, best_constant_c
from sim4dhs.operation.handover import with_free_lift
from sim4dhs.operation.pump_curve import PumpCurve
from sim4dhs.operation.schedule import CHOSEN, MEASURED, Schedule, schedule_of
from sim4dhs.operation.tariff import Tariff, check_not_negative, shave_peaks
from sim4dhs.physics.units import BAR, HOUR_S, Floats
from sim4dhs.physics.water import MAX_TEMP_C
from sim4dhs.timeseries.setup import set_up

_REPORT_HEAT_PRICE, _REPORT_POWER_PRICE = 176.076, 1180.0  # DKK of 2004 per MWh
_MOST_HOURS = 168
_FINE_STEP_S = 300.0
_USUAL_RANGE_K = 15.0
_LEAST_COOLING_K = 10.0  # at the lower end of the usual range
_TRIES_K = (0.3, 1.0, 3.0)


def operate(
    case: Case,
    series: Series,
    *,
    heat_price: float | None = None,
    power_price: float | None = None,
    tariff: Tariff | None = None,
    pump: PumpCurve | None = None,
    min_temp_c: float | None = None,
    max_temp_c: float | None = None,
    ramp_k_per_h: float = 2.0,
    start_temp_c: float | None = None,
    end: str = "lock",
    peak_shaving_percent: float = 0.0,
    step_s: float | None = None,
    substations: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Schedule:
    """Find a cheap supply temperature for each hour of the series. It is a local optimum.

    heat_price, power_price: per MWh; else Bøhm and Larsen's, in DKK of 2004, with a warning.
    pump: the main plant's. Without it, `max_dp_bar` or else the set point limits the lift.
    min_temp_c, max_temp_c: else 15 K beyond the measured temperatures, or the case's.
    start_temp_c: else the measured one; without any, the cheapest feasible constant.
    end: "lock" ends no colder than the start; "free" only pays for refilling the pipes.
    step_s: of the check on the full network; else 5 minutes, or the series' own up to 15.

    Every limit of the audit is a constraint. If no curve is found that keeps them all, the least
    bad has the status "breaks limits". Raises `NoValidResult` if none serves the sinks, and on
    Ctrl-C `Interrupted` with the best.
    """
    progress = progress or (lambda _: None)
    price_warnings = _price_warnings(heat_price, power_price, tariff, series)
    heat_price = _REPORT_HEAT_PRICE if heat_price is None else heat_price
    power_price = _REPORT_POWER_PRICE if power_price is None else power_price
    check_not_negative(heat_price=heat_price, power_price=power_price, ramp_k_per_h=ramp_k_per_h)
    if end not in ("lock", "free"):
        raise InputError(f"Unknown end '{end}'; choose from lock, free.")
    series.applied_to(case)  # so that errors name the rows as they were given
    series = with_free_lift(case, series)
    prices, sink_ids = Prices(heat_price, power_price, tariff), set(case.sinks["id"])
    rough, fine = (
        Costing(case, set_up(case, shaved, substations), prices, pump)
        for each_s in (HOUR_S, _fine_step_s(series, step_s))
        for shaved in [shave_peaks(series.resampled(each_s), sink_ids, peak_shaving_percent)]
    )
    measured_c, hours = _measured_c(rough), len(rough.setup.drive.ground_c)
    min_c, max_c = _range_c(rough, measured_c, min_temp_c, max_temp_c, start_temp_c)
    checks = _Checks(fine, progress)
    progress("Trying constant temperatures")
    rough.exempt = fine.exempt = rough.unaffected_breaches(min_c, max_c)
    if start_temp_c is None and measured_c is not None:
        start_temp_c = float(measured_c[0])
    if start_temp_c is None:
        start_temp_c = checks.best_constant_c(rough, min_c, max_c, lambda c: np.full(hours, c))
    rules = Rules(hours, min_c, max_c, ramp_k_per_h, start_temp_c, end == "lock")
    best_c = checks.best_constant_c(rough, min_c, max_c, rules.holding)
    constants_c = sorted({min_c, best_c, max_c, round(np.clip(start_temp_c, min_c, max_c), 1)})
    curves = {} if measured_c is None else {MEASURED: measured_c}
    curves |= {f"{temp_c:g} °C": rules.holding(temp_c) for temp_c in constants_c}
    compared = {name: checks.of(curve_c, name) for name, curve_c in curves.items()}

    first = checks.best(rules)
    search, status = CurveSearch(rough, rules, first.curve_c, first.account), "local optimum"

    def fine_account(curve_c: Floats) -> Floats:
        return checks.of(curve_c, "the curve").account

    try:
        search.descend(progress)
        search.correct(fine_account, progress)
    except KeyboardInterrupt:
        status = "interrupted"
    try:
        search.repair(fine_account)
    except KeyboardInterrupt:
        status = "interrupted"
    chosen, warnings = checks.best(rules), []
    if chosen.unserved:
        raise KeyboardInterrupt if status == "interrupted" else NoValidResult(_cause(fine, chosen))
    if status != "interrupted" and chosen is first and not chosen.broken:
        status = "not improved"
        warnings.append("The search found no cheaper curve that is feasible on the full network.")
    elif status != "interrupted" and not search.has_settled:
        status = "improved"
    facts = {
        "status": status,
        "rounds": search.rounds,
        "substations": substations,
        "peak_shaving_percent": peak_shaving_percent,
        "pump": asdict(pump) | {"points": np.array(pump.points).tolist()} if pump else None,
        "warnings": warnings + price_warnings,
    }
    outcomes = {CHOSEN: chosen} | compared
    try:
        progress("Simulating the plan")
        schedule = schedule_of(fine, rules, outcomes, facts)
    except KeyboardInterrupt:  # the search is worth one more run; a second Ctrl-C gives it up
        facts["status"] = status = "interrupted"
        schedule = schedule_of(fine, rules, outcomes, facts)
    if status == "interrupted":
        raise Interrupted(schedule)
    return schedule


def _price_warnings(
    heat_price: float | None, power_price: float | None, tariff: Tariff | None, series: Series
) -> list[str]:
    """The defaults are in DKK, and must not mix with another currency in silence."""
    is_default = {
        f"{_REPORT_HEAT_PRICE:g} per MWh of heat (--heat-price)": heat_price is None,
        f"{_REPORT_POWER_PRICE:g} per MWh of electricity (--power-price)": power_price is None,
        "Ishøj's tariff (--tariff-term)": tariff is not None
        and (
            tariff.load_factor_price == Tariff.load_factor_price
            or tariff.return_price == Tariff.return_price
        ),
    }
    warnings = []
    if assumed := ", ".join(price for price, default in is_default.items() if default):
        warnings.append(f"Assumed prices, in DKK of 2004: {assumed}. Give all in one currency.")
    if any(name.lower().endswith("_per_mwh") for name in series.table):
        warnings.append(f"The prices in {series.name} are for dispatch; operate does not use them.")
    return warnings


class _Checks:
    """Every curve that was run on the full network at the fine step. Only these can be chosen."""

    def __init__(self, fine: Costing, progress: Callable[[str], None]) -> None:
        self._fine, self._progress = fine, progress
        self._outcomes: dict[bytes, Appraisal] = {}

    def of(self, curve_c: Floats, name: str) -> Appraisal:
        if (key := curve_c.tobytes()) not in self._outcomes:
            self._progress(f"Checking {name} on the full network")
            self._outcomes[key] = self._fine.outcome(curve_c)
        return self._outcomes[key]

    def best_constant_c(
        self, rough: Costing, min_c: float, max_c: float, curve_of: Callable[[float], Floats]
    ) -> float:
        """The rough model's, moved if hourly means hid a peak from it.

        Warmer water helps the lift and the sinks; the audit's limits may ask for either way.
        """
        rough_c = best_constant_c(rough, min_c, max_c, curve_of)
        tried = {rough_c: self.of(curve_of(rough_c), f"{rough_c:g} °C").account}
        for sign in (1,) if tried[rough_c][SERVICE].max() > 0 else (1, -1):
            for change_k in _TRIES_K:
                if not any(before := min(map(badness, tried.values()))):
                    break
                temp_c = float(np.clip(round(rough_c + sign * change_k, 6), min_c, max_c))
                tried[temp_c] = self.of(curve_of(temp_c), f"{temp_c:g} °C").account
                if badness(tried[temp_c]) > before:
                    break
        return min(tried, key=lambda temp_c: badness(tried[temp_c]))

    def best(self, rules: Rules) -> Appraisal:
        """The cheapest feasible one, or else the nearest to feasible."""
        return min(
            (each for each in self._outcomes.values() if not rules.broken_by(each.curve_c)),
            key=lambda each: (
                badness(each.account),
                len(each.broken),
                float(self._fine.prices.total(each.account)),
            ),
        )


def _fine_step_s(series: Series, step_s: float | None) -> float:
    hours = len(series) * series.step_s / HOUR_S
    if hours % 1 or not 2 <= hours <= _MOST_HOURS:
        raise InputError(
            f"{series.name} covers {hours:g} hours; operate plans 2 to {_MOST_HOURS} whole hours."
        )
    if step_s is None:
        step_s = series.step_s if series.step_s <= 3 * _FINE_STEP_S else _FINE_STEP_S
    if not step_s > 0 or HOUR_S % step_s:
        raise InputError(f"A step of {step_s / 60:g} minutes does not divide an hour.")
    return step_s


def _measured_c(rough: Costing) -> Floats | None:
    inputs, ids = rough.setup.inputs, rough.setup.circuit.sources.id
    overall_c = inputs.overall("supply_temp_c")[:, None]
    measured_c = inputs.each("sources", "supply_temp_c", ids, overall_c)[:, rough.main]
    return None if np.isnan(measured_c[0]) else measured_c


def _range_c(
    rough: Costing,
    measured_c: Floats | None,
    min_c: float | None,
    max_c: float | None,
    start_c: float | None,
) -> tuple[float, float]:
    circuit = rough.setup.circuit
    cools = circuit.is_customer & ~circuit.sinks.is_bypass
    return_c = float(rough.setup.substations.known_return_c[:, cools].max(initial=0.0))
    for temp_c in (min_c, max_c, start_c):
        if temp_c is not None and not return_c < temp_c <= MAX_TEMP_C:
            raise InputError(
                f"A supply temperature must lie above the sinks' return of {return_c:.4g} °C and "
                f"not above {MAX_TEMP_C:g} °C; {temp_c:g} does not."
            )
    usual_c = rough.setup.drive.source_supply_c[:, rough.main] if measured_c is None else measured_c
    coldest_c, hottest_c = np.floor(usual_c.min()), np.ceil(usual_c.max())
    if max_c is None:
        max_c = min(max(hottest_c, min_c or 0, start_c or 0) + _USUAL_RANGE_K, MAX_TEMP_C)
    if min_c is None:
        coldest_c = min(coldest_c, max_c)
        floor_c = min(np.ceil(return_c + _LEAST_COOLING_K), coldest_c)
        min_c = max(coldest_c - _USUAL_RANGE_K, floor_c)
    if min_c > max_c:
        raise InputError(f"The lowest temperature, {min_c:g} °C, is above the highest, {max_c:g}.")
    return float(min_c), float(max_c)


def _cause(fine: Costing, nearest: Appraisal) -> str:
    """The limit that is broken first, at its worst step of that hour."""
    setup, trace, hours = fine.setup, nearest.trace, len(nearest.curve_c)
    hour, limit = np.argwhere(nearest.account[SERVICE].T > 0)[0]
    excess = (
        trace.source_dp_pa - nearest.max_lift_pa,
        setup.min_supply_c - trace.sink_supply_c,
        fine.lacking_share(trace),
    )[limit]
    within = np.arange(len(excess))[:, None] * hours // len(excess) == hour
    step, at = np.unravel_index(np.nanargmax(np.where(within, excess, np.nan)), excess.shape)
    if limit == 0:
        cause = (
            f"source '{setup.circuit.sources.id[at]}' needs a lift of "
            f"{trace.source_dp_pa[step, at] / BAR:.2f} bar and may have "
            f"{max(nearest.max_lift_pa[step, at], 0.0) / BAR:.2f}"
        )
    else:
        lack = f"{excess[step, at]:.1f} K" if limit == 1 else f"{excess[step, at]:.0%} of its heat"
        cause = f"sink '{setup.circuit.sinks.id[at]}' lacks {lack}"
    return (
        f"No feasible curve was found. With the nearest, at {setup.inputs.series.times[step]} and "
        f"{nearest.curve_c[hour]:.1f} °C, {cause}. Try a higher --start-temp-c, --max-temp-c or "
        "--ramp-k-per-h, peak shaving, a stronger pump or added sources."
    )
