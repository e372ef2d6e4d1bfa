"""Danish, Swedish, French and Polish names, in that order, for columns, tables and values."""

_NODE = "knude knudepunkt nod knutpunkt noeud węzeł"
_FROM = (
    "fra fra_knude startknude från från_nod startnod noeud_amont noeud_départ od węzeł_początkowy"
)
_TO = "til til_knude slutknude till till_nod slutnod noeud_aval noeud_arrivée vers węzeł_końcowy"
_POWER = "effekt puissance moc"

COLUMN_NAMES = {
    "node": _NODE,
    "from": _FROM,
    "to": _TO,
    "elevation_m": "kote terrænkote markhöjd cote altimétrie rzędna rzędna_terenu",
    "length_m": "længde rørlængde längd rörlängd longueur długość",
    "dn": "nominel_diameter nominell_diameter diamètre_nominal średnica_nominalna",
    "inner_diameter_mm": "indre_diameter indvendig_diameter innerdiameter inre_diameter "
    "diamètre_intérieur diamètre_interne średnica_wewnętrzna",
    "roughness_mm": "ruhed råhet ytråhet rugosité chropowatość",
    "u_w_per_mk": "u_værdi u_värde coefficient_u współczynnik_u",
    "sinks.heat_kw": f"{_POWER} varmeeffekt tilslutningseffekt effektbehov värmeeffekt "
    "anslutningseffekt puissance_souscrite puissance_thermique moc_zamówiona moc_cieplna",
    "annual_heat_kwh": "forbrug årsforbrug varmeforbrug förbrukning årsförbrukning consommation "
    "consommation_annuelle zużycie zużycie_roczne zużycie_ciepła",
    "sources.capacity_kw": "kapacitet capacité puissance_installée moc_zainstalowana",
    "mass_flow_kg_per_s": "massestrøm massflöde débit_massique przepływ_masowy",
    "supply_temp_c": "fremløbstemperatur framledningstemperatur température_aller "
    "température_départ température_de_départ temperatura_zasilania",
    "return_temp_c": "returtemperatur returledningstemperatur température_retour "
    "température_de_retour temperatura_powrotu",
    "cooling_k": "afkøling avkylning refroidissement schłodzenie",
    "dp_bar": "differenstryk differenstryck pression_différentielle ciśnienie_dyspozycyjne "
    "różnica_ciśnień",
}
LOOSE_COLUMN_NAMES = {
    "id": "navn namn nom nazwa numéro numer",
    "nodes.id": _NODE,
    "from": "de amont départ początek",
    "to": "do aval arrivée koniec",
    "elevation_m": "højde höjd hauteur wysokość",
    "inner_diameter_mm": "diamètre średnica",
    "side": "sida côté sens strona",
    "in_service": "tilstand état statut stan",
    "sources.capacity_kw": _POWER,
}
TABLE_NAMES = {
    "pipes": "ledninger rør ledningar conduites canalisations tronçons tuyaux rury rurociągi "
    "przewody odcinki",
    "sinks": "forbrugere kunder bygninger förbrukare abonnenter byggnader consommateurs abonnés "
    "clients bâtiments odbiorcy budynki",
    "sources": "værker varmeværk producenter värmeverk anläggningar chaufferie chaufferies "
    "producteurs źródła źródło ciepłownia ciepłownie",
    "pumps": "pumper pumpar pompes pompy",
    "valves": "ventiler vannes zawory",
    "nodes": "knuder knudepunkter noder knutpunkter noeuds węzły",
}
SINK_KINDS = "forbruger kund abonnent consommateur abonné sous_station odbiorca"
SOURCE_KINDS = "værk verk centrale producent producteur"
SUPPLY = "frem fremløb fram framledning aller zasilanie"
RETURN = "retur returløb returledning retour powrót"
IN_SERVICE = "i_drift eksisterende befintlig oui en_service existant tak czynny istniejący"
OUT_OF_SERVICE = (
    "nej planlagt nedlagt ude_af_drift planerad ur_drift non projet projeté prévu hors_service "
    "abandonné nie planowany projektowany nieczynny"
)
OPEN = "åben öppen ouvert ouverte otwarty"
SHUT = "lukket stängd fermé fermée zamknięty"
