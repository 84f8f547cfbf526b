import pytest

from simulator.readers.hours import HoursSettings, read_hours
from simulator.readers.load import load_grid

TABLES = {
    "buses.csv": "bus,load_mw,shunt_mw,area,zone\n1,0,0,North,1\n2,30,2,North,1\n"
    "3,10,0,North,2\n4,60,0,South,2\n5,-8,0,South,2\n",
    "lines.csv": "from,to,x,rate_a,rate_b\n1,2,0.1,100,120\n2,3,0.1,50,75\n3,4,0.1,0,0\n"
    "4,5,0.1,80,80\n",
    "generators.csv": "name,bus,generation_mw,min_mw,max_mw\nCoal,1,80,20,200\nWind,4,14,0,40\n",
}


@pytest.fixture(scope="session")
def grid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("five")
    for name, text in TABLES.items():
        (folder / name).write_text(text)
    return load_grid(folder)


@pytest.fixture
def read(grid, tmp_path):
    """The hours of the five buses. A table of several lines is saved as a file first."""

    def saved(key, table, nth=""):
        if isinstance(table, list):
            return [saved(key, each, at) for at, each in enumerate(table)]
        if not isinstance(table, str) or "\n" not in table:
            return table
        (tmp_path / f"{key}{nth}.csv").write_text(table, encoding="utf-8")
        return f"{key}{nth}.csv"

    def read(**keys):
        settings = HoursSettings.parse({key: saved(key, value) for key, value in keys.items()})
        return read_hours(settings, grid, grid, tmp_path)

    return read
