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
