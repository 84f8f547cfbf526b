"""A small made-up grid as two tables, for people to copy and change."""

TEMPLATE: dict[str, str] = {
    "buses.csv": """\
bus,load_mw,generation_mw,max_mw,cost_per_mwh,reference,x,y
Dam,0,260,400,12,yes,0,6
Windpark,0,120,150,2,no,8,7
Gasworks,20,150,300,45,no,7,0
Junction,0,,,,no,3,5
Northtown,90,,,,no,5,7
Midtown,160,,,,no,5,3.5
Harbour,110,,,,no,9,3
Old Mill,70,,,,no,1.5,2
Southtown,60,,,,no,4,0.5
Farms,20,,,,no,0,0
""",
    "lines.csv": """\
from_bus,to_bus,reactance_pu,rating_mw
Dam,Junction,0.06,170
Dam,Junction,0.06,170
Dam,Old Mill,0.12,130
Junction,Northtown,0.08,80
Junction,Midtown,0.07,150
Windpark,Northtown,0.09,110
Windpark,Harbour,0.11,100
Northtown,Midtown,0.1,70
Midtown,Harbour,0.1,60
Gasworks,Harbour,0.08,100
Gasworks,Southtown,0.07,100
Southtown,Midtown,0.09,60
Old Mill,Southtown,0.1,50
Old Mill,Farms,0.15,40
""",
}

_AC_COLUMNS = {
    "buses.csv": """\
load_mvar,voltage_pu,max_mvar,min_mvar
0,1.04,200,-100
0,1.02,60,-40
5,1.03,180,-80
0,,,
25,,,
45,,,
30,,,
20,,,
15,,,
5,,,
""",
    "lines.csv": """\
resistance_pu,charging_pu
0.006,0.03
0.006,0.03
0.012,0.06
0.008,0.04
0.007,0.035
0.009,0.045
0.011,0.055
0.01,0.05
0.01,0.05
0.008,0.04
0.007,0.035
0.009,0.045
0.01,0.05
0.015,0.02
""",
}

AC_TEMPLATE: dict[str, str] = {
    name: "".join(
        f"{row},{more}\n"
        for row, more in zip(text.splitlines(), _AC_COLUMNS[name].splitlines(), strict=True)
    )
    for name, text in TEMPLATE.items()
}
"""The same grid with the columns that AC flow needs."""
