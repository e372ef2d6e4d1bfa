"""What a supply-temperature curve costs hour by hour, and how near it comes to each limit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sim4dhs.errors import Interrupted
from sim4dhs.network.case import Case
from sim4dhs.operation.limits import FAR, Elements, Probe, Watch, lift_change_pa, needs_pressure
from sim4dhs.operation.pump_curve import PumpCurve
from sim4dhs.operation.tariff import Tariff, daily
from sim4dhs.physics import water
from sim4dhs.physics.pumping import pump_power_w
from sim4dhs.physics.storage import kept_share
from sim4dhs.physics.units import BAR, HOUR_S, MWH_J, Floats
from sim4dhs.steady.audit import BREACH_KINDS
from sim4dhs.timeseries.setup import Setup
from sim4dhs.timeseries.timeline import SHORT_SHARE
from sim4dhs.transient.arrays import Drive, Trace
from sim4dhs.transient.copies import run_copies
from sim4dhs.transient.stepping import run

# An "account" has these rows, and a column per hour. Each limit's row is above 0 if it is broken.
# The limits are those of serving the sinks, and then the audit's kinds of breach.
COST, HEAT_MWH, RETURN_C_MWH = 0, 1, 2
LIMITS, SERVICE, AUDITED = slice(3, None), slice(3, 6), slice(6, None)
SERVICE_NAMES = ("lift", "sink temperature", "delivered heat")
LIMIT_NAMES = (*SERVICE_NAMES, *(kind.replace("_", " ") for kind in BREACH_KINDS))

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
    set_dp_pa: Floats  # by step and source: the set points that give this run
    account: Floats
    breaches: tuple[dict[str, Any], ...] = ()  # also those that no curve affects

    @property
    def unserved(self) -> list[str]:
        worst = self.account[SERVICE].max(axis=1)
        return [name for name, excess in zip(SERVICE_NAMES, worst, strict=True) if excess > 0]

    @property
    def broken(self) -> list[str]:
        kinds = dict.fromkeys(breach["kind"].replace("_", " ") for breach in self.breaches)
        return [*self.unserved, *kinds]


class Costing:
    """Runs hourly curves through a set-up whose steps divide an hour."""

    def __init__(self, case: Case, setup: Setup, prices: Prices, pump: PumpCurve | None) -> None:
        self.case, self.setup, self.prices, self._pump = case, setup, prices, pump
        circuit, sources = setup.circuit, setup.circuit.sources
        self.main = circuit.leading_plant
        self._per_hour = round(HOUR_S / setup.drive.step_s)
        has_column = ~np.isnan(setup.inputs.each("sources", "supply_temp_c", sources.id)[0])
        self.follows = (sources.supply_c == case.operation.supply_temp_c) & ~has_column
        self.follows[circuit.main_plants] = True
        self.follows[circuit.exchangers.source] = False
        store_plants = circuit.main_plants[circuit.zone[circuit.stores.supply]]
        self.follows[circuit.stores.source] = self.follows[store_plants]  # they start as warm
        self.exempt: Elements = {}
        set_pa, limit_bar = setup.drive.source_dp_pa, case.placement.max_dp_bar
        self._max_lift_pa = (
            np.where(np.isnan(set_pa), np.inf, set_pa)
            if limit_bar is None
            else np.full(set_pa.shape, limit_bar * BAR)
        )
        self._adapts = adapts = sources.is_limited | sources.is_critical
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
            drive, source_supply_c=np.where(self.follows, by_step, drive.source_supply_c)
        )

    def _watch(self, count: int) -> Watch:
        return Watch(self.case, self.setup, count, not self._is_controlled, self.exempt)

    def outcome(self, curve_c: Floats) -> Appraisal:
        """By the very run that `simulate_series` makes."""
        setup, watch = self.setup, self._watch(1)
        try:
            trace = run(setup.circuit, self.drive(curve_c), setup.substations, audit=watch)
        except Interrupted:
            raise KeyboardInterrupt from None
        found = watch.audit.findings(setup.inputs.series.times, setup.drive.step_s)["breaches"]
        return replace(self._judge(curve_c, trace, watch.margins[0]), breaches=tuple(found))

    def _run_copies(self, curves_c: list[Floats], watch: Watch) -> list[Trace]:
        setup, drives = self.setup, [self.drive(curve_c) for curve_c in curves_c]
        try:
            return run_copies(setup.circuit, drives, setup.substations, _ROUGH_PLUGS, watch)
        except Interrupted:
            raise KeyboardInterrupt from None

    def unaffected_breaches(self, min_c: float, max_c: float) -> Elements:
        """Those that are the same whether the supply is cold, hot or rising."""
        hours = len(self.setup.drive.ground_c) // self._per_hour
        ends_c = (min_c, min_c), (max_c, max_c), (min_c, max_c)
        probe = Probe(self.case, self.setup, len(ends_c), not self._is_controlled)
        self._run_copies([np.linspace(*ends, hours) for ends in ends_c], probe)
        return probe.unaffected()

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
            watch = self._watch(len(batch))
            runs = zip(batch, self._run_copies(batch, watch), watch.margins, strict=True)
            first, *rest = (self._judge(*each).account for each in runs)
            accounts = accounts or [first]
            accounts += [account - first + accounts[0] for account in rest]
        return np.array(accounts)

    def _following_worst_sink(self, trace: Trace) -> tuple[Trace, Floats]:
        """All plants of a zone change their lift alike, which leaves every flow as it is.

        With controls they have followed already. What a sink then still lacks is put on top of the
        main plant's limit, as a measure of how far the curve is from feasible.

        Also gives the set points for such a run.
        """
        circuit, set_pa = self.setup.circuit, self.setup.drive.source_dp_pa
        sink_zone, source_zone = (circuit.zone[t.supply] for t in (circuit.sinks, circuit.sources))
        draws = needs_pressure(self.setup)
        change_pa = lift_change_pa(circuit, draws, trace.sink_dp_pa, trace.source_dp_pa)
        if self._is_controlled:
            main, lift_pa = circuit.main_plants, trace.source_dp_pa.copy()
            most_pa = set_pa[:, main]
            # An idle plant sees the network's Δp, which is no lift of its own.
            held_pa = np.minimum(lift_pa[:, main], most_pa)
            lacks = change_pa > _CONTROL_TOLERANCE_PA
            lift_pa[:, main] = np.where(lacks, most_pa + change_pa, held_pa)
            reached_pa = np.clip(trace.source_dp_pa, 0.0, set_pa)
            return replace(trace, source_dp_pa=lift_pa), np.where(self._adapts, set_pa, reached_pa)
        moved = replace(
            trace,
            sink_dp_pa=trace.sink_dp_pa + change_pa[:, sink_zone],
            source_dp_pa=trace.source_dp_pa + change_pa[:, source_zone],
        )
        return moved, np.maximum(set_pa + change_pa[:, source_zone], 0.0)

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

    def lost_w(self, trace: Trace) -> Floats:
        """By step: what the pipes and the stores lose."""
        stores, step_s = self.setup.circuit.stores, self.setup.drive.step_s
        contents_j = np.vstack([stores.start_j, trace.store_content_j[:-1]])
        from_stores_j = contents_j @ (1 - kept_share(stores.loss_per_day, step_s))
        return trace.heat_loss_w.sum(axis=1) + from_stores_j / step_s

    def lacking_share(self, trace: Trace) -> Floats:
        """Of each customer's heat, by step. A store that is full lacks nothing."""
        share = 1.0 - (trace.sink_heat_w + 1e-9) / (self.setup.drive.sink_heat_w + 1e-9)
        return share * self.setup.circuit.is_customer

    def _judge(self, curve_c: Floats, trace: Trace, margins: Floats) -> Appraisal:
        prices, drive, is_producer = self.prices, self.setup.drive, self.setup.circuit.is_producer
        trace, set_dp_pa = self._following_worst_sink(trace)
        pump_w, max_lift_pa = self._pumping(trace)
        # Produced less delivered heat, plus the cost of refilling pipes and stores, is that lost.
        flows_w = (
            prices.heat_per_mwh * self.lost_w(trace) + prices.power_per_mwh * pump_w,
            trace.source_heat_w[:, is_producer].sum(axis=1),
            (trace.source_heat_w * trace.source_return_c)[:, is_producer].sum(axis=1),
        )
        # Lift goes with the inverse square of the cooling, so this root is nearly linear in it.
        room = max_lift_pa / np.maximum(trace.source_dp_pa, 1.0)
        excesses = (
            2.0 * (1.0 - np.sign(room) * np.sqrt(np.abs(room))),
            (self.setup.min_supply_c - trace.sink_supply_c) / _TEMP_SCALE_K,
            self.lacking_share(trace) - (1.0 - SHORT_SHARE),
            *margins,
        )
        hours = len(curve_c)
        account = [row.reshape(hours, -1).sum(axis=1) * drive.step_s / MWH_J for row in flows_w]
        account += [np.fmax.reduce(e.reshape(hours, -1), axis=1, initial=FAR) for e in excesses]
        return Appraisal(curve_c, trace, pump_w, max_lift_pa, set_dp_pa, np.array(account))
