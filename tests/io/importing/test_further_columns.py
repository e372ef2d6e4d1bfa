import pytest

import sim4dhs

FILES = {
    "pipes": "id,from,to,length_m,dn\np,A,B,100,50",
    "sinks": "id,node,heat_kw\ns,B,40",
    "sources": "id,node,dp_bar\nplant,A,3",
}


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"sinks": "id,node,heat_kw,Warmwasser [kW]\ns,B,40,15"}, "a further load"),
        ({"pipes": "id,from,to,length_m,NPS (in)\np,A,B,100,1.25"}, "not the bore"),
    ],
)
def test_a_column_that_cannot_simply_be_mapped_stops_the_import(changed, message, tmp_path):
    for name, text in (FILES | changed).items():
        (tmp_path / f"{name}.csv").write_text(text)
    with pytest.raises(sim4dhs.ImportStopped, match=message):
        sim4dhs.import_network(tmp_path, temperatures=(80, 50))
