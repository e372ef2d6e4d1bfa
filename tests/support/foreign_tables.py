"""A small network as German tables, and its import."""

import sim4dhs

PIPES = "von;nach;Länge [m];Nennweite\nHW;A;200;DN 100\nA;B;150,5;DN 50\n"
SINKS = "Knoten;Leistung [kW]\nA;300\nB;100\n"


def imported(tmp_path, pipes=PIPES, sinks=SINKS, sources=None, **options):
    for name, text in {"Leitungen": pipes, "Abnehmer": sinks, "Erzeuger": sources}.items():
        if text:
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
    return sim4dhs.import_network(tmp_path, **options)


def assumed(result):
    return " ".join(result.notes.query("kind == 'assumed'")["text"])
