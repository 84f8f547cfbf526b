import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from simulator import open_results
from simulator.results.columns import CHUNK_ROWS, Column
from simulator.results.layout import TYPES, stored_columns
from simulator.results.packing import compact_columns, packed, repeated, unpacked


def column(rng, kind, rows):
    """Of one value, mostly of one, or of any bits."""
    values = rng.integers(0, 256, rows * np.dtype(kind).itemsize, np.uint8).view(kind)
    return np.where(rng.random(rows) < rng.choice([0, 0.1, 1]), values, values[:1])


@pytest.mark.parametrize("rows", [0, 1, 7, 300, 1001])
def test_a_packed_chunk_comes_back_bit_for_bit_and_damage_is_noticed(rows):
    rng = np.random.default_rng(rows)
    chunk = {t: {n: column(rng, k, rows) for n, k in own.items()} for t, own in TYPES.items()}
    compact = chunk | {"runs": compact_columns("runs", chunk["runs"], rows)}
    data = packed(compact)
    for table, columns in unpacked(data).items():
        assert list(columns) == list(chunk[table])
        for name, values in columns.items():
            given = chunk[table][name]
            assert (values.dtype, values.tobytes()) == (given.dtype, given.tobytes())
    assert list(unpacked(data, ["task"])) == ["task"]
    for damaged in (b"", data[:-1], data[:-1] + bytes([data[-1] ^ 1])):
        with pytest.raises(ValueError, match="checksum"):
            unpacked(damaged)


@pytest.mark.parametrize("seed", range(6))
def test_hdf5_reads_back_a_column_of_repeated_and_other_pieces(seed, tmp_path):
    rng, kind = np.random.default_rng(seed), ("f8", "u4")[seed % 2]
    pieces = [
        repeated(np.array([value], kind), rows) if value < 2 else column(rng, kind, rows)
        for value, rows in zip(
            rng.integers(0, 3, 9), rng.integers(1, 2 * CHUNK_ROWS, 9), strict=True
        )
    ]
    with h5py.File(tmp_path / "out.h5", "w") as file:
        writer = Column(file, "x", kind)
        for piece in pieces:
            writer.append(piece)
        writer.close()
    with h5py.File(tmp_path / "out.h5") as file:
        assert file["x"][()].tobytes() == np.concatenate(pieces).tobytes()


@pytest.mark.filterwarnings("ignore:metadata on a dtype")
@pytest.mark.parametrize("version", [1, 2])
def test_the_journal_of_an_earlier_format_opens(version, tmp_path):
    whole, parts = Path(__file__).with_name(f"format-{version}.h5"), tmp_path / "old.h5.parts"
    parts.mkdir()
    shutil.copy(whole, parts / "header.h5")
    with h5py.File(whole) as file:
        arrays = {
            f"{table}.{key}": value
            for table in TYPES
            for name in stored_columns(table, version)
            for key, value in ((name, file[table][name][()]), ("rows", len(file[table][name])))
        }
    np.savez(parts / "00000000.npz", **arrays)
    assert open_results(tmp_path / "old.h5").frame().equals(open_results(whole).frame())
