"""What a supply-temperature curve costs hour by hour, and how near it comes to each limit."""

from dataclasses import dataclass, replace

import numpy as np

from sim4dhs.errors import Interrupted
from sim4dhs.network.case import Case
from sim4dhs.operation.pump_curve import PumpCurve
from sim4dhs.operation.tariff import Tariff, daily
from sim4dhs.physics import water
from sim4dhs.physics.pumping import pump_power_w
from sim4dhs.physics.units import BAR, HOUR_S, MWH_J, Floats
from sim4dhs.timeseries.setup import Setup
from sim4dhs.timeseries.timeline import SHORT_SHARE
from sim4dhs.transient.arrays import Drive, Trace
from sim4dhs.transient.copies import run_copies
from sim4dhs.transient.stepping import run

# An "account" has these rows, and a column per hour. Each limit's row is above 0 if it is broken.
COST, HEAT_MWH, RETURN_C_MWH, LIMITS = 0, 1, 2, slice(3, 6)
LIMIT_NAMES = ("lift", "sink temperature", "delivered heat")

_TEMP_SCALE_K = 20.0  # weighs as much as the whole lift
_ROUGH_PLUGS = 150
_MOST_PIPES_AT_ONCE = 40_000
_MOST_COPIES_WITH_VALVES = 8  # rival plants' non-return valves settle one at a time
_CONTROL_TOLERANCE_PA = 1.0


@dataclass(frozen=True)
class Prices:
    heat_per_mwh: float
    power_per_mwh: float
    tariff: Tariff | None

    def daily_charges(self, account: Floats) -> Floats:
        days = daily(account[..., HEAT_MWH, :], account[..., RETURN_C_MWH, :])
        return self.tariff.charge(*days) if self.tariff else np.zeros_like(days[0])

    def total(self, account: Floats) -> Floats:
        return account[..., COST, :].sum(axis=-1) + self.daily_charges(account).sum(axis=-1)


@dataclass(frozen=True)
class Appraisal:
    """A curve's run, with the plants' lift following the worst sink."""

    curve_c: Floats
    trace: Trace
    pump_w: Floats  # by step
    max_lift_pa: Floats  # by step and source
    account: Floats

    @property
    def broken(self) -> list[str]:
        worst = self.account[LIMITS].max(axis=1)
        return [name for name, excess in zip(LIMIT_NAMES, worst, strict=True) if excess > 0]


class Costing:
    """Runs hourly curves through a set-up whose steps divide an hour."""

    def __init__(self, case: Case, setup: Setup, prices: Prices, pump: PumpCurve | None) -> None:
        self.case, self.setup, self.prices, self._pump = case, setup, prices, pump
        circuit, sources = setup.circuit, setup.circuit.sources
        self.main = circuit.leading_plant
        self._per_hour = round(HOUR_S / setup.drive.step_s)
        has_column = ~np.isnan(setup.inputs.each("sources", "supply_temp_c", sources.id)[0])
        self._follows = (sources.supply_c == case.operation.supply_temp_c) & ~has_column
        self._follows[circuit.main_plants] = True
        self._follows[circuit.exchangers.source] = False
        self._is_producer = ~np.isin(np.arange(len(sources)), circuit.exchangers.source)
        set_pa, limit_bar = setup.drive.source_dp_pa, case.placement.max_dp_bar
        self._max_lift_pa = (
            np.where(np.isnan(set_pa), np.inf, set_pa)
            if limit_bar is None
            else np.full(set_pa.shape, limit_bar * BAR)
        )
        adapts = sources.is_limited | sources.is_critical
        self._is_controlled = bool(adapts.any() or len(circuit.regulators))
        if self._is_controlled:
            self._max_lift_pa[:, adapts] = np.fmin(self._max_lift_pa, set_pa)[:, adapts]
            self.setup = self._with_critical_plants()
            self._max_lift_pa += _CONTROL_TOLERANCE_PA / 2

    def _with_critical_plants(self) -> Setup:
        """Controls answer to the lift, so it must follow the worst sink within the run itself."""
        circuit, drive, main = self.setup.circuit, self.setup.drive, self.setup.circuit.main_plants
        sources, most_pa = circuit.sources, self._max_lift_pa.copy()
        if self._pump:
            most_pa[:, self.main] = self._pump.max_lift_bar(np.zeros(1)) * BAR
        scale = most_pa[:, main] / np.maximum(drive.source_dp_pa[:, main], 1.0)
        is_critical = ~np.isnan(sources.set_dp_pa) & ~sources.is_limited
        scale = np.where(is_critical, scale[:, circuit.zone[sources.supply]], 1.0)
        return replace(
            self.setup,
            circuit=replace(circuit, sources=replace(sources, is_critical=is_critical)),
            drive=replace(drive, source_dp_pa=drive.source_dp_pa * scale),
        )

    def drive(self, curve_c: Floats) -> Drive:
        drive, by_step = self.setup.drive, curve_c.repeat(self._per_hour)[:, None]
        return replace(
            drive, source_supply_c=np.where(self._follows, by_step, drive.source_supply_c)
        )

    def drive_as_run(self, run: Appraisal) -> Drive:
        """With the plants' set points moved as far as the worst sink asked."""
        circuit, drive = self.setup.circuit, self.drive(run.curve_c)
        if self._is_controlled:
            return drive
        main = circuit.main_plants
        change_pa = run.trace.source_dp_pa[:, main] - drive.source_dp_pa[:, main]
        held_pa = drive.source_dp_pa + change_pa[:, circuit.zone[circuit.sources.supply]]
        return replace(drive, source_dp_pa=held_pa)

    def outcome(self, curve_c: Floats) -> Appraisal:
        """By the very run that `simulate_series` makes."""
        try:
            trace = run(self.setup.circuit, self.drive(curve_c), self.setup.substations)
        except Interrupted:
            raise KeyboardInterrupt from None
        return self._judge(curve_c, trace)

    def rough_accounts(self, curves_c: Floats) -> Floats:
        """Of many curves, with few plugs.

        Copies in one run iterate alike, so their differences are far more exact than their values.
        The first curve therefore joins every run, and ties the runs together.
        """
        circuit = self.setup.circuit
        others = max(_MOST_PIPES_AT_ONCE // max(len(circuit.pipes), 1), 4)
        if len(circuit.sources.plants) > circuit.zone_count or self._is_controlled:
            others = min(others, _MOST_COPIES_WITH_VALVES)
        accounts: list[Floats] = []
        for at in range(1, max(len(curves_c), 2), others):
            batch = [curves_c[0], *curves_c[at : at + others]]
            drives = [self.drive(curve_c) for curve_c in batch]
            try:
                traces = run_copies(circuit, drives, self.setup.substations, _ROUGH_PLUGS)
            except Interrupted:
                raise KeyboardInterrupt from None
            first, *rest = (self._judge(*pair).account for pair in zip(batch, traces, strict=True))
            accounts = accounts or [first]
            accounts += [account - first + accounts[0] for account in rest]
        return np.array(accounts)

    def _following_worst_sink(self, trace: Trace) -> Trace:
        """All plants of a zone change their lift alike, which leaves every flow as it is.

        With controls they have followed already. What a sink then still lacks is put on top of the
        main plant's limit, as a measure of how far the curve is from feasible.
        """
        circuit = self.setup.circuit
        sink_zone, source_zone = (circuit.zone[t.supply] for t in (circuit.sinks, circuit.sources))
        draws = (self.setup.drive.sink_heat_w > 0) | circuit.sinks.is_bypass | ~circuit.is_customer
        lacking_pa = np.where(draws, circuit.sinks.min_dp_pa - trace.sink_dp_pa, -np.inf)
        change_pa = np.column_stack(
            [
                np.maximum(
                    lacking_pa[:, sink_zone == zone].max(axis=1, initial=-np.inf),
                    -trace.source_dp_pa[:, plant],
                )
                for zone, plant in enumerate(circuit.main_plants)
            ]
        )
        if self._is_controlled:
            main, lift_pa = circuit.main_plants, trace.source_dp_pa.copy()
            most_pa = self.setup.drive.source_dp_pa[:, main]
            # An idle plant sees the network's Δp, which is no lift of its own.
            held_pa = np.minimum(lift_pa[:, main], most_pa)
            lacks = change_pa > _CONTROL_TOLERANCE_PA
            lift_pa[:, main] = np.where(lacks, most_pa + change_pa, held_pa)
            return replace(trace, source_dp_pa=lift_pa)
        return replace(
            trace,
            sink_dp_pa=trace.sink_dp_pa + change_pa[:, sink_zone],
            source_dp_pa=trace.source_dp_pa + change_pa[:, source_zone],
        )

    def _pumping(self, trace: Trace) -> tuple[Floats, Floats]:
        """The power of all pumps, and the most lift that each source may have."""
        flow, lift_pa = trace.source_flow_kg_per_s, trace.source_dp_pa
        usual, main = self.case.operation.pump_efficiency, self.main
        efficiency, max_lift_pa = np.full(flow.shape, usual), self._max_lift_pa.copy()
        if self._pump:
            density = water.density_kg_per_m3(trace.source_return_c[:, main])
            m3_per_h = flow[:, main] / density * HOUR_S
            efficiency[:, main] = self._pump.efficiency(m3_per_h, lift_pa[:, main] / BAR)
            max_lift_pa[:, main] = self._pump.max_lift_bar(m3_per_h) * BAR
        is_idle = flow <= 0  # and so need not overcome the network's pressure
        is_idle |= self.setup.circuit.sources.is_limited  # these give way by themselves
        is_idle[:, self.setup.circuit.main_plants] = False
        max_lift_pa[is_idle] = np.inf
        power_w = pump_power_w(lift_pa, flow, trace.source_return_c, efficiency)
        return power_w.sum(axis=1) + trace.booster_w.sum(axis=1) / usual, max_lift_pa

    def _judge(self, curve_c: Floats, trace: Trace) -> Appraisal:
        trace, prices, drive = self._following_worst_sink(trace), self.prices, self.setup.drive
        pump_w, max_lift_pa = self._pumping(trace)
        # Produced less delivered heat, plus the cost of refilling the pipes, is the heat lost.
        flows_w = (
            prices.heat_per_mwh * trace.heat_loss_w.sum(axis=1) + prices.power_per_mwh * pump_w,
            trace.source_heat_w[:, self._is_producer].sum(axis=1),
            (trace.source_heat_w * trace.source_return_c)[:, self._is_producer].sum(axis=1),
        )
        # Lift goes with the inverse square of the cooling, so this root is nearly linear in it.
        room = max_lift_pa / np.maximum(trace.source_dp_pa, 1.0)
        excesses = (
            2.0 * (1.0 - np.sign(room) * np.sqrt(np.abs(room))),
            (self.setup.min_supply_c - trace.sink_supply_c) / _TEMP_SCALE_K,
            SHORT_SHARE - (trace.sink_heat_w + 1e-9) / (drive.sink_heat_w + 1e-9),
        )
        hours = len(curve_c)
        account = [row.reshape(hours, -1).sum(axis=1) * drive.step_s / MWH_J for row in flows_w]
        account += [np.fmax.reduce(e.reshape(hours, -1), axis=1, initial=-1.0) for e in excesses]
        return Appraisal(curve_c, trace, pump_w, max_lift_pa, np.array(account))
