"""The words that utilities use for tables, columns and values; see also `languages`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sim4dhs.io.importing import known_units, languages
from sim4dhs.io.importing.known_units import Unit
from sim4dhs.io.importing.spelling import squashed, words
from sim4dhs.network.schema import TABLES


def _meanings(**spellings: str) -> dict[str, str]:
    return {word: meaning for meaning, text in spellings.items() for word in _keys(text)}


def _keys(text: str) -> list[str]:
    return [squashed(word) for word in text.split()]


_SIDES = _meanings(
    both="both pair beide beides doppel vl+rl vorlauf+ruecklauf supply+return",
    supply=f"supply flow feed forward vorlauf vorlaufleitung vl v s {languages.SUPPLY}",
    **{"return": f"return ruecklauf ruecklaufleitung rl r {languages.RETURN}"},
)
_SERVICE = _meanings(
    true="true yes ja wahr in_service active aktiv in_betrieb bestand existing built "
    f"operating in_operation gebaut vorhanden {languages.IN_SERVICE}",
    false="false no nein falsch out_of_service inactive inaktiv ausser_betrieb stillgelegt "
    "geplant planung in_planung planned abandoned decommissioned not_built unbuilt proposed future "
    f"retired removed disused under_construction im_bau nicht_gebaut shut closed gesperrt "
    "gekuendigt cancelled terminated disconnected demolished abgerissen "
    f"{languages.OUT_OF_SERVICE}",
)
_OPEN = _meanings(
    true=f"open opened offen auf geoeffnet {languages.OPEN}",
    false=f"closed shut zu geschlossen gesperrt {languages.SHUT}",
)
_CONTROLS = _meanings(
    pressure="pressure dp druck differenzdruck druckgeregelt",
    heat="heat power waerme leistung",
    flow="flow mass_flow massenstrom durchfluss",
    limited="limited capacity_limited begrenzt leistungsbegrenzt leistungsbegrenzung",
    critical="critical critical_point worst_point index_point schlechtpunkt netzschlechtpunkt "
    "schlechtpunktregelung schlechtpunktgeregelt",
)
YES_NO = _meanings(true="true yes ja wahr x", false="false no nein falsch")
_ACTIONS = _meanings(
    check="check non_return nrv one_way rueckschlag rueckflussverhinderer",
    reduce_pressure="reduce_pressure pressure_reduc prv druckminder druckreduzier",
    limit_dp="limit_dp dp_limit dp_control dpcv differential_pressure differenzdruck",
) | dict.fromkeys(
    _keys("gate ball butterfly isolat shut_off throttl balanc schieber absperr kugelhahn drossel"),
    "",
)
_TWINS = _meanings(
    true="twin twinpipe double_pipe duo doppelrohr doppelleitung zwilling",
    false="single uno einzel",
)
BYPASS_WORDS = _keys("bypass bypasses bypaesse kurzschluss kurzschluesse ueberstroemer")


@dataclass(frozen=True)
class Term:
    """How a column of the schema is called elsewhere."""

    names: str = ""
    loose_names: str = ""  # may mean something else: taken in this order, and only if none is above
    units: Mapping[str, Unit] = field(default_factory=dict)
    unit_is_customary: bool = True  # a bare name means the schema's unit
    needs_unit: str = ""  # names that say nothing without a unit
    values: Mapping[str, str] = field(default_factory=dict)
    keywords: Mapping[str, str] = field(default_factory=dict)  # sought in the text of a type
    otherwise: str = ""  # what a type without a keyword is taken for, if that needs saying

    def meaning(self, cell: object) -> str | None:
        """None if it is unknown. Short keywords count only as whole words."""
        text, parts = squashed(str(cell)), words(str(cell))
        found = (v for k, v in self.keywords.items() if k in (text if len(k) > 4 else parts))
        return self.values.get(text) or next(found, None)


def _id(own: str) -> Term:
    common = "nr no nummer number kennung name bezeichnung label objectid objektid fid"
    return Term(loose_names=f"{own} {common}")


_DEMAND = "demand heat_demand heat waermebedarf bedarf waerme"
_NODE = Term("node_id junction knoten knoten_id knoten_nr anschlussknoten netzknoten")
_PLACE_HEIGHT = Term(units=known_units.HEIGHT)  # only as mapped: it may be a building's own
_RETURN_NODE = Term("ruecklaufknoten knoten_rl knoten_ruecklauf")
_IN_SERVICE = Term("in_betrieb aktiv active", "status betriebsstatus", values=_SERVICE)
_MASS_FLOW = Term("mass_flow mdot massenstrom", units=known_units.FLOW, unit_is_customary=False)
_SUPPLY_TEMP = Term(
    "supply_temp supply_temperature flow_temperature t_supply vorlauftemperatur vorlauftemp t_vl",
    units=known_units.TEMPERATURE,
)
_RETURN_TEMP = Term(
    "return_temp return_temperature t_return ruecklauftemperatur ruecklauftemp t_rl",
    units=known_units.TEMPERATURE,
)
_FROM = (
    "from_node from_junction start_node von von_knoten knoten_von anfangsknoten startknoten "
    "node_from beginning_node begin_node upstream_node"
)
_TO = (
    "to_node to_junction end_node nach nach_knoten knoten_nach bis_knoten endknoten "
    "node_to ending_node"
)
_FITTING = {
    "pipe": Term("pipe_id leitung leitung_id leitungs_id leitungs_nr rohr rohr_id strang"),
    "from": Term(_FROM),
    "to": Term(_TO),
    "side": Term("", "seite vl_rl leitungsart netz", values=_SIDES),
    "in_service": _IN_SERVICE,
}
_TYPE = "type typ art kind bauart"
_CONTROL_POINT = {
    "control_node": Term("sensor_node measuring_node messknoten regelknoten schlechtpunkt"),
    "control_return_node": Term("sensor_return_node messknoten_rl messknoten_ruecklauf"),
}
_SET_POINT = "set_point set_value set_pressure sollwert solldruck"
_SET_DP = "set_dp dp_set dp_soll solldifferenzdruck differenzdruck_soll differenzdrucksollwert"
_CAPACITY = Term(
    "capacity installed_power rated_power nennleistung installierte_leistung kapazitaet",
    "max_power power leistung waermeleistung thermische_leistung",
    known_units.POWER,
    unit_is_customary=False,
)

_TERMS = {
    "nodes": {
        "id": _id("node_id node junction knoten_id knoten_nr knoten knotenname"),
        "x": Term(
            "easting rechtswert ostwert x_coord x_koordinate x_position",
            "longitude lon",
            known_units.METRES,
        ),
        "y": Term(
            "northing hochwert nordwert y_coord y_koordinate y_position",
            "latitude lat",
            known_units.METRES,
        ),
        "elevation_m": Term(
            "elevation altitude gelaendehoehe geodaetische_hoehe",
            "hoehe height z",
            known_units.HEIGHT,
        ),
    },
    "pipes": {
        "id": _id("pipe_id pipe leitung_id leitungs_id leitungs_nr leitung rohr_id rohr strang"),
        "from": Term(_FROM, "start anfang source node_1 knoten_1"),
        "to": Term(_TO, "bis end ende target node_2 knoten_2"),
        "length_m": Term(
            "length pipe_length laenge rohrlaenge leitungslaenge trassenlaenge",
            "len l",
            known_units.LENGTH,
        ),
        "dn": Term(
            "nennweite nw nenndurchmesser nominal_diameter nominal_size", units=known_units.NOMINAL
        ),
        "inner_diameter_mm": Term(
            "inner_diameter internal_diameter inside_diameter bore innendurchmesser di d_innen",
            "diameter durchmesser d",
            known_units.BORE,
        ),
        "roughness_mm": Term(
            "roughness rauheit rauhigkeit rauigkeit rohrrauheit", "k", known_units.BORE
        ),
        "u_w_per_mk": Term("u_value u_wert heat_loss_coefficient", "u", known_units.HEAT_LOSS),
        "u_return_w_per_mk": Term(
            "u_return u_wert_ruecklauf u_wert_rl", units=known_units.HEAT_LOSS
        ),
        "insulation_series": Term("daemmserie daemmreihe daemmklasse"),
        "loss_coefficient": Term("zeta zeta_wert widerstandsbeiwert minor_loss"),
        "side": Term("", "seite vl_rl leitungsart strang netz typ type art", values=_SIDES),
        "in_service": _IN_SERVICE,
        "geometry": Term("wkt"),
        "twin_pipe": Term(
            "twin doppelrohr zwillingsrohr",
            f"pipe_type rohrtyp rohrart rohrsystem leitungstyp system {_TYPE}",
            keywords=_TWINS,
            otherwise="single pipes",
        ),
    },
    "sinks": {
        "id": _id("sink_id consumer_id consumer customer abnehmer kunden_nr kundennummer kunde"),
        "node": _NODE,
        "heat_kw": Term(
            "peak_load heat_load peak_demand connected_load anschlussleistung anschlusswert "
            "heizlast spitzenlast waermeleistung waermelast leistung power load peak_power",
            units=known_units.POWER,
            needs_unit=f"{_DEMAND} q p",
        ),
        "annual_heat_kwh": Term(
            "annual_heat annual_demand annual_heat_demand yearly_demand consumption verbrauch "
            "jahresverbrauch jahresbedarf jahreswaermebedarf waermeverbrauch waermemenge",
            units=known_units.ENERGY,
            unit_is_customary=False,
            needs_unit=f"{_DEMAND} q",
        ),
        "return_temp_c": _RETURN_TEMP,
        "cooling_k": Term("cooling delta_t spreizung auskuehlung", units=known_units.COOLING),
        "mass_flow_kg_per_s": _MASS_FLOW,
        "min_dp_bar": Term(
            "min_dp dp_min mindestdifferenzdruck",
            units=known_units.PRESSURE,
            unit_is_customary=False,
        ),
        "return_node": _RETURN_NODE,
        "diversity_factor": Term(
            "diversity simultaneity simultaneity_factor coincidence_factor gleichzeitigkeit "
            "gleichzeitigkeitsfaktor gleichzeitigkeitsgrad glf gzf"
        ),
        "bypass_temp_c": Term(
            "bypass_temp bypass_temperature thermostat bypasstemperatur warmhaltetemperatur",
            units=known_units.TEMPERATURE,
        ),
        "in_service": Term(values=_SERVICE),
        "elevation_m": _PLACE_HEIGHT,
        "is_bypass": Term("bypass", _TYPE, keywords=dict.fromkeys(BYPASS_WORDS, "true")),
    },
    "sources": {
        "id": _id("source_id plant_id plant producer erzeuger anlage"),
        "node": _NODE,
        "control": Term("", "regelung regelungsart control_mode fahrweise", values=_CONTROLS),
        "dp_bar": Term("dp differential_pressure differenzdruck", units=known_units.PRESSURE),
        "heat_kw": Term(
            "heat feed_in einspeisung einspeiseleistung",
            units=known_units.POWER,
            unit_is_customary=False,
        ),
        "mass_flow_kg_per_s": _MASS_FLOW,
        "supply_temp_c": _SUPPLY_TEMP,
        "return_temp_c": _RETURN_TEMP,
        "capacity_kw": _CAPACITY,
        "return_node": _RETURN_NODE,
        "in_service": _IN_SERVICE,
        "return_pressure_bar": Term(
            "return_pressure static_pressure holding_pressure ruhedruck haltedruck ruecklaufdruck "
            "statischer_druck",
            units=known_units.PRESSURE,
        ),
        "elevation_m": _PLACE_HEIGHT,
        "fed_by_sink": Term("fed_by primary_sink gespeist_von gespeist_aus primaerabnehmer"),
        "approach_k": Term("approach approach_temperature graedigkeit", units=known_units.COOLING),
    },
    "candidates": {
        "node": _NODE,
        "capacity_kw": _CAPACITY,
        "supply_temp_c": _SUPPLY_TEMP,
        "required": Term("pflicht erforderlich"),
        "return_node": _RETURN_NODE,
    },
    "stores": {"node": _NODE, "return_node": _RETURN_NODE},
    "pumps": {
        **_FITTING,
        "id": _id("pump_id pump pumpe pumpen_nr"),
        "node": _NODE,
        "lift_bar": Term(
            "lift head dp foerderhoehe druckerhoehung foerderdruck differenzdruck",
            units=known_units.LIFT,
            unit_is_customary=False,
        ),
        "shutoff_lift_bar": Term(
            "shutoff_lift shutoff_head nullfoerderhoehe",
            units=known_units.LIFT,
            unit_is_customary=False,
        ),
        "design_flow_kg_per_s": Term(
            "design_flow foerderstrom foerdermenge",
            units=known_units.PUMPED,
            unit_is_customary=False,
        ),
        "efficiency": Term("wirkungsgrad eta"),
        "in_service": Term(
            _IN_SERVICE.names,
            f"{_IN_SERVICE.loose_names} duty betriebsart",
            values=_SERVICE | _meanings(true="duty betrieb", false="standby reserve"),
        ),
        "is_standby": Term("standby reserve reservepumpe", keywords={"reserve": "true"}),
        "set_dp_bar": Term(
            f"{_SET_POINT} {_SET_DP}", units=known_units.LIFT, unit_is_customary=False
        ),
        **_CONTROL_POINT,
        "parallel_units": Term(
            "parallel parallel_pumps anzahl_parallel", "units count quantity anzahl pumpenanzahl"
        ),
    },
    "valves": {
        **_FITTING,
        "id": _id("valve_id valve ventil ventil_nr schieber schieber_nr armatur"),
        "kv_m3_per_h": Term("kv kv_wert kv_value", "kvs kvs_wert", known_units.KV),
        "open": Term(
            "opened offen geoeffnet stellung schaltzustand",
            "status zustand state position",
            values=_OPEN,
        ),
        "action": Term(
            loose_names=f"function funktion valve_type ventiltyp ventilart armaturentyp {_TYPE}",
            keywords=_ACTIONS,
            otherwise="valves that do not act by themselves",
        ),
        "towards": Term(
            "downstream_node flow_to richtung_nach", "direction richtung fliessrichtung"
        ),
        "set_bar": Term(
            f"{_SET_POINT} {_SET_DP} outlet_pressure hinterdruck ausgangsdruck",
            units=known_units.PRESSURE,
            unit_is_customary=False,
        ),
        **_CONTROL_POINT,
    },
}


def _in_all_languages(table: str, name: str, term: Term) -> Term:
    def more(names: Mapping[str, str]) -> str:
        return f" {names.get(f'{table}.{name}', '')} {names.get(name, '')}"

    if not (term.names or term.loose_names):
        return term
    return replace(
        term,
        names=term.names + more(languages.COLUMN_NAMES),
        loose_names=term.loose_names + more(languages.LOOSE_COLUMN_NAMES),
    )


TERMS = {
    table: {spec.name: Term() for spec in TABLES[table]}
    | {name: _in_all_languages(table, name, term) for name, term in _TERMS[table].items()}
    for table in TABLES
}
NUMERIC = {spec.name for specs in TABLES.values() for spec in specs if spec.kind == "number"}
NUMERIC.add("annual_heat_kwh")
DEMAND_NAMES = _keys(_DEMAND)

# The first role that a name fits counts: `consumer_pipes` are pipes, `consumer_nodes` are sinks.
ROLE_WORDS = {
    "candidates": _keys("candidate candidates kandidat kandidaten"),
    "stores": _keys("stores tanks speicher waermespeicher"),
    "pipes": _keys("pipe pipes pipelines edges leitung leitungen rohr rohre trasse trassen"),
    "sinks": _keys(
        "sink sinks consumer consumers customer customers building buildings substations loads "
        "abnehmer verbraucher kunden gebaeude hausanschluesse uebergabestationen hausstationen"
    ),
    "sources": _keys(
        "source sources plant plants producer producers erzeuger erzeugung einspeiser quellen "
        "heizwerk heizwerke kraftwerk heizzentrale"
    ),
    "pumps": _keys("pump pumps pumpe pumpen"),
    "valves": _keys("valve valves ventil ventile schieber armatur armaturen"),
    "nodes": _keys("node nodes junction junctions forks knoten"),
}
for _role, _names in languages.TABLE_NAMES.items():
    ROLE_WORDS[_role] += _keys(_names)
# Safe only as the type of a point: a layer `Hausanschluss` may well hold lines.
KIND_ROLES = _meanings(
    sinks="substation load demand house haus kunde senke hausanschluss anschluss hausstation "
    f"uebergabestation hast {languages.SINK_KINDS}",
    sources="quelle einspeisung bhkw hkw hw chp boiler kessel heizhaus energiezentrale heat_pump "
    f"waermepumpe waermequelle {languages.SOURCE_KINDS}",
    pumps="booster druckerhoehung",
    valves="check_valve rueckschlagklappe rueckschlagventil druckminderer differenzdruckregler",
)
FALSE_FRIENDS = tuple(
    _keys(
        "strasse strassen anleitung einleitung herleitung resource resources ventilation "
        "heatpump heatpumps waermepumpen grosswaermepumpen"
    )
)
SIDE_WORDS = {
    "supply": _keys("supply vorlauf vl fremløb framledning aller zasilanie"),
    "return": _keys("return ruecklauf rl retur retour powrót"),
}
