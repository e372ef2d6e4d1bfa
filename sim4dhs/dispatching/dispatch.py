"""`dispatch`: which source should run when, at least cost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sim4dhs.dispatching import delay as transport_delay
from sim4dhs.dispatching import pipe_limits
from sim4dhs.dispatching.base import DispatchModel, Values
from sim4dhs.dispatching.energy import EnergyModel
from sim4dhs.dispatching.hydraulic_passes import HydraulicDispatch
from sim4dhs.dispatching.inputs import Period, read_period
from sim4dhs.dispatching.over_time import held_over_time
from sim4dhs.dispatching.results import Dispatch, assemble
from sim4dhs.dispatching.runs import linear_run, simulated_run
from sim4dhs.dispatching.scheduling import Schedule, Scheduler
from sim4dhs.dispatching.simplified import about_controls, about_temperatures, about_time
from sim4dhs.errors import InputError, Interrupted
from sim4dhs.network.case import Case
from sim4dhs.network.series import Series
from sim4dhs.physics.units import KILO, Floats

MODELS = ("hydraulic", "energy")
_MAX_FLOWS = {"simulation": pipe_limits.from_simulation, "diameter": pipe_limits.from_diameters}
_USUAL_POWER_PRICE = 150.0
_IDLE_PASSES = 3
_IDLE = 1e-6


def dispatch(
    case: Case,
    series: Series | None = None,
    *,
    model: str = "hydraulic",
    costs: Mapping[str, float] | None = None,
    power_price: float | None = None,
    heating_curve: Sequence[tuple[float, float]] = (),
    max_flow: str | float = "simulation",
    throttling: bool = True,
    delay: bool = False,
    idle_loss: bool = True,
    replay: int | None = 100,
    progress: Callable[[str], None] | None = None,
) -> Dispatch:
    """Plan the sources and stores for each step of the series, or for one hour at the case's load.

    Customers come first and cost second. `summary["status"]` says whether the schedule holds.

    model: "hydraulic" (flows, pressures and pumping) or "energy" (DHPipe: heat only).
    costs: per MWh by source id, in place of the case's; "added" means all that a placement added.
    power_price: per MWh for the pumps, unless the series has one; else 150, with a warning.
    heating_curve: pairs of outdoor and supply temperature.
    replay: how many steps of a linear model to check in the steady simulator; None for all.

    The hydraulic model finds every step in the steady simulator, and runs the whole schedule over
    time. Changing any of the following selects eTransport's linear model instead, which has no
    stores, ramps or starts:
    max_flow: each pipe's, from "simulation" or "diameter", or from a design load in kW.
    throttling: price the pressure that sinks throttle away, too.
    delay: a change of supply temperature takes time to arrive.
    idle_loss: pipes without flow lose heat.

    Ctrl-C raises `Interrupted` with the steps that were done.
    """
    progress = progress or (lambda _: None)
    if model not in MODELS:
        raise InputError(f"Unknown model '{model}'; choose {' or '.join(MODELS)}.")
    if not 0 <= (power_price or 0) < np.inf or (replay is not None and replay < 0):
        raise InputError("The price of electricity and the steps to replay must be 0 or more.")
    period = read_period(
        case, _one_hour() if series is None else series, costs or {}, heating_curve
    )
    period, electricity = _with_power_price(period, power_price, has_pumps=model == "hydraulic")
    settings: dict[str, object] = {
        "model": model,
        "method": "linear",
        "heating_curve": [list(point) for point in heating_curve],
    }
    lp: DispatchModel
    if model == "energy":
        if delay or not idle_loss or not throttling or max_flow != "simulation":
            raise InputError(
                "Maximum flows, throttling, delay and idle loss belong to the hydraulic model."
            )
        lp = EnergyModel(period, period.supply_loss_kw)
    else:
        if not period.circuit.has_like_sides:
            raise InputError(
                "The hydraulic model needs like supply and return sides; use the energy model."
            )
        settings |= {
            "max_flow": max_flow,
            "throttling": throttling,
            "delay": delay,
            "idle_loss": idle_loss,
        }
        if max_flow == "simulation" and throttling and idle_loss and not delay:
            settings["method"] = "simulator"
            return _in_the_simulator(period, electricity, settings, progress)
        arriving_c = transport_delay.arriving_c(period) if delay else period.sink_supply_c
        lp = HydraulicDispatch(
            period,
            _pair_loss_kw(period),
            _limits(period, max_flow),
            arriving_c,
            electricity,
            throttling,
        )

    return _by_linear_model(lp, electricity, idle_loss, replay, settings, progress)


def _in_the_simulator(
    period: Period,
    electricity: Floats,
    settings: dict[str, object],
    progress: Callable[[str], None],
) -> Dispatch:
    progress(f"Solving {period.steps:,} steps")
    scheduler = Scheduler(period, electricity, progress)

    def result(schedule: Schedule) -> Dispatch:
        return assemble(
            period, simulated_run(scheduler, schedule, electricity), electricity, settings
        )

    try:
        schedule = scheduler.schedule()
    except Interrupted as stop:
        note = "Interrupted before the stores were planned, so they rest."
        period = replace(period, warnings=period.warnings + (note,) * bool(len(period.stores)))
        raise Interrupted(result(stop.partial)) from None
    return held_over_time(scheduler, schedule, result, progress)


def _by_linear_model(
    lp: DispatchModel,
    electricity: Floats,
    idle_loss: bool,
    replay: int | None,
    settings: dict[str, object],
    progress: Callable[[str], None],
) -> Dispatch:
    period, has_water = lp.period, settings["model"] == "hydraulic"
    notes = about_controls(period.full_circuit, has_water) + about_temperatures(period.circuit)
    notes += about_time(len(period.stores) > 0, period.units.tie_steps)
    period = replace(period, warnings=(*period.warnings, *notes))

    def result(values: Values, replayed: int | None) -> Dispatch:
        return assemble(period, linear_run(lp, values, replayed, has_water), electricity, settings)

    progress(f"Solving {period.steps:,} steps")
    try:
        values = lp.solve(progress)
        if not idle_loss:
            values = _without_idle_losses(lp, values, progress)
    except Interrupted as stop:
        if not len(stop.partial["carried"]):
            raise KeyboardInterrupt from None
        raise Interrupted(result(stop.partial, 0)) from None
    try:
        progress("Replaying in the steady simulator")
        return result(values, replay)
    except KeyboardInterrupt:
        raise Interrupted(result(values, 0)) from None


def _without_idle_losses(
    lp: DispatchModel, values: Values, progress: Callable[[str], None]
) -> Values:
    """Whether a pipe is idle is a result, so solve again until the losses fit the flows."""
    full_kw = lp.parameters["loss_kw"]
    in_use = np.zeros(full_kw.shape, dtype=bool)
    for _ in range(_IDLE_PASSES):
        in_use |= np.abs(lp.along_pipes(values["carried"])) > _IDLE
        if (lp.parameters["loss_kw"] == full_kw * in_use).all():
            break
        progress("Solving again without the losses of idle pipes")
        lp.parameters["loss_kw"] = full_kw * in_use
        values = lp.solve(progress)
    return values


def _with_power_price(
    period: Period, power_price: float | None, has_pumps: bool
) -> tuple[Period, Floats]:
    """The price at each step. The period gets a warning if it is not the one that was given."""
    in_series = not np.isnan(period.inputs.overall("power_price_per_mwh")[0])
    warnings = period.warnings
    if has_pumps and in_series and power_price is not None:
        name = period.inputs.series.name
        warnings += (f"power_price_per_mwh in {name} takes the place of --power-price.",)
    elif has_pumps and not in_series and power_price is None:
        warnings += (
            f"Assumed price, in euros: {_USUAL_POWER_PRICE:g} per MWh of electricity "
            "(--power-price). Give all in one currency.",
        )
    price = _USUAL_POWER_PRICE if power_price is None else power_price
    return replace(period, warnings=warnings), period.inputs.overall("power_price_per_mwh", price)


def _one_hour() -> Series:
    """As two halves, since a series needs two stamps to have a step."""
    times = pd.date_range("2000-01-01", periods=2, freq="30min")
    return Series(pd.DataFrame({"load_factor": 1.0}, times), "the case's own load")


def _pair_loss_kw(period: Period) -> Floats:
    return_ua = period.circuit.pipes.ua_w_per_k[len(period.pipes) :]
    return_c = np.average(period.return_c, axis=1, weights=period.demand_kw + 1e-9)
    return period.supply_loss_kw + np.outer(
        np.maximum(return_c - period.ground_c, 0.0), return_ua / KILO
    )


def _limits(period: Period, max_flow: str | float) -> pipe_limits.PipeLimits:
    if max_flow in _MAX_FLOWS:
        return _MAX_FLOWS[str(max_flow)](period)
    if isinstance(max_flow, str) or not 0 < max_flow < np.inf:
        raise InputError(
            f"The maximum flow is from {', '.join(_MAX_FLOWS)} or a load in kW; not '{max_flow}'."
        )
    return pipe_limits.from_design_load(period, max_flow)
