"""The pumps and valves of a pandapipes file, in our columns."""

from typing import Any

import numpy as np
import pandas as pd

from sim4dhs.io.formats.pandapipes.json_tables import Net
from sim4dhs.io.importing.draft import Draft
from sim4dhs.io.importing.fittings import fitted_parabola, kv_m3_per_h
from sim4dhs.io.importing.single_pipes import note_each
from sim4dhs.physics import water

# pandapipes' curves are in m³/h of water at 0 °C, whatever the pump's own temperature.
KG_PER_S_PER_M3_PER_H = float(water.density_kg_per_m3(0.0)) / 3600
_FLAT_CURVE_M3_PER_H = 100.0  # the range of a curve that neither ends nor reaches zero


def valve_columns(net: Net, widest_mm: float) -> pd.DataFrame:
    bore_mm = net.bore_mm("valve").where(lambda mm: mm > 0, widest_mm)
    return pd.DataFrame(
        {
            "fitting": "valves",
            "inner_diameter_mm": bore_mm,
            "kv_m3_per_h": kv_m3_per_h(net.number("valve", "loss_coefficient"), bore_mm),
            "open": ~net.column("valve", "opened").eq(False),
        }
    )


def raised_by_bar(net: Net) -> float:
    """What our export added to every pressure."""
    raised_bar = net.settings("sim4dhs").get("raised_by_bar")
    return raised_bar if isinstance(raised_bar, float) else 0.0


def pressure_control_columns(
    net: Net, links: pd.DataFrame, node_ids: pd.Series, draft: Draft
) -> pd.DataFrame:
    """One whose control is switched off is no `fitting`."""
    set_bar = net.number("press_control", "controlled_p_bar") - raised_by_bar(net)
    holds = ~net.column("press_control", "control_active").eq(False) & (set_bar > 0)
    text = "is a press_control that holds no pressure; water passes it freely."
    note_each(draft, "not modelled", "press_control", links["id"][~holds].tolist(), text)
    node = net.number("press_control", "controlled_junction").map(node_ids)
    columns = {"fitting": "valves", "action": "reduce_pressure", "set_bar": set_bar.round(9)}
    table = pd.DataFrame(columns | {"control_node": node.mask(node == links["to"])})
    return table[holds].reindex(links.index).assign(inner_diameter_mm=np.nan)


def _numbers(value: Any) -> Any:
    """Arrays are written as objects whose numbers are objects again."""
    if isinstance(value, dict):
        return _numbers(value.get("_object"))
    if isinstance(value, list):
        return [_numbers(entry) for entry in value]
    return value if isinstance(value, int | float) else np.nan


def pump_columns(net: Net, names: pd.Series, draft: Draft) -> pd.DataFrame:
    """A pump whose curve the file lacks is no `fitting`."""
    types = net.settings("std_types", "pump") or net.settings("std_type", "pump")
    duty = net.number("res_pump", "mdot_from_kg_per_s").reindex(names.index)
    rows: list[dict[str, Any]] = []
    for index, kind in net.column("pump", "std_type").items():
        entry = types.get(str(kind))
        entry = entry if isinstance(entry, dict) else {}
        curve, listed = (np.ravel(_numbers(entry.get(key))) for key in ("reg_par", "_x_values"))
        if not len(curve) or not np.isfinite(curve).all():
            text = f"is a pump whose curve '{kind}' is not in the file; it adds no lift."
            note_each(draft, "not modelled", "pump", [names[index]], text)
            rows.append({})
            continue
        ends = [root.real for root in np.roots(curve) if not root.imag and root.real > 0]
        ends += [listed.max()] if listed.max(initial=0) > 0 else []
        volume = np.linspace(0, min(ends, default=_FLAT_CURVE_M3_PER_H), 201)
        flow, lift_bar = volume * KG_PER_S_PER_M3_PER_H, np.polyval(curve, volume).clip(0)
        columns, error_bar = fitted_parabola(flow, lift_bar, duty[index])
        text = f"is a pump. Our parabola is within {error_bar:.2g} bar of its curve"
        text += f" up to {flow[-1]:.3g} kg/s"
        text += ", and meets it at the file's result." if 0 < duty[index] < flow[-1] else "."
        is_exact = error_bar < 1e-6
        text = "is a pump and keeps its curve." if is_exact else text
        note_each(draft, "read" if is_exact else "assumed", "pump", [names[index]], text)
        rows.append({"fitting": "pumps", **columns})
    return pd.DataFrame(rows, names.index).assign(
        efficiency=net.number("pump", "efficiency"), inner_diameter_mm=np.nan
    )
