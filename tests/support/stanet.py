"""A small STANET export, and its import."""

import sim4dhs

LINK = "ANFNAM;ENDNAM;STANETID"
EXPORT = f"""DAKTEXNET
QUESTANET 10
TTR;
FEL;LEI;LEI;RORL;N;8;1;Länge;m
REM FLDNAM KNO;KNAM;XRECHTS;YHOCH;GEOH;SUPPLY;ISACTIVE;!DELETED
KNO;Werk;0.0;0.0;5.0;J;1;
KNO;Mühle;100.5;0.0;7.5;J;1;
KNO;RWerk;0.0;1.0;5.0;N;1;
KNO;RMühle;100.5;1.0;7.5;N;1;
REM FLDNAM LEI;{LINK};RORL;DM;RAU;WDZAHL;ISACTIVE;!DELETED
LEI;Werk;Mühle;a;100.125;50.0;0.05;1.0;1;
LEI;RMühle;RWerk;b;100.125;50.0;0.05;2.0;1;
LEI;Werk;Mühle;gone;3.0;50.0;0.05;1.0;1;*
REM FLDNAM NET;NETZNAME;MEDI;TU;TEMPR;TEMPCALC
NET;Dorf;F;6.0;55.0;J
REM FLDNAM WAE;{LINK};WAERMEMENG;TU;ISACTIVE
WAE;Mühle;RMühle;house;-120.5;0.0;1
WAE;Mühle;RMühle;empty;-10.0;0.0;0
REM FLDNAM HEA;{LINK};PMAINDIFF;DPMIN;PSETRETURN;TEMPSUPPLY
HEA;RWerk;Werk;plant;J;2.5;3.0;85.0
"""


def imported(tmp_path, text=EXPORT, encoding="utf-8"):
    (tmp_path / "net.csv").write_bytes(text.encode(encoding))
    return sim4dhs.import_network(tmp_path / "net.csv")
