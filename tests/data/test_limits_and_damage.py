"""Oversized, damaged and outward-pointing files get a message, and nothing else."""

import contextlib
import gzip
import io
import random

import h5py
import pytest

from fgp_explorer.data import limits
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.reading import open_bytes, read, read_points
from fgp_explorer.errors import InputError

TABLE = b"x,y,v\n" + b"1,2,3\n" * 100


@pytest.mark.parametrize(
    ("limit", "size", "content"),
    [
        ("MAX_FILE_BYTES", 100, TABLE),
        ("MAX_UNPACKED_BYTES", 100, gzip.compress(TABLE, mtime=0)),
        ("MAX_ROWS", 50, TABLE),
        ("MAX_COLUMNS", 2, TABLE),
    ],
    ids=["file", "unpacked", "rows", "columns"],
)
def test_limits(monkeypatch, limit, size, content):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match="limit"):
        open_bytes(content)


def hdf5(fill):
    with h5py.File(content := io.BytesIO(), "w") as file:
        fill(file)
    return content.getvalue()


def test_small_files_that_declare_huge_grids():
    grid = b"ncols 100000\nnrows 100000\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3\n"
    for content in (grid, hdf5(lambda file: file.create_dataset("v", (100_000, 100_000), "f4", chunks=True))):
        with pytest.raises(InputError, match="10,000,000,000 rows or cells"):
            open_bytes(content)


def test_a_file_cannot_point_to_another(tmp_path):
    (other := tmp_path / "other.bin").write_bytes(bytes(range(16)))
    for content in (
        hdf5(lambda file: file.create_dataset("v", (4, 4), "u1", external=str(other))),
        hdf5(lambda file: file.update({"v": h5py.ExternalLink(str(other), "/v")})),
    ):
        with pytest.raises(InputError, match="other files"):
            open_bytes(content)
    with pytest.raises(InputError, match="cannot be read"):
        open_bytes(f"<VRTDataset><SourceFilename>{other}</SourceFilename></VRTDataset>", "a.tif")
    with pytest.raises(InputError, match="not a known"):
        read(open_bytes(TABLE), crs=f"+proj=longlat +ellps=GRS80 +nadgrids={other}")


def test_an_upload_is_never_taken_for_a_path(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(TABLE)
    with pytest.raises(InputError):
        read(open_bytes(str(path), str(path)))


SEEDS = [
    "id,x,y,zinc\na,1.5,2,3\nb,4,5.25,<6\nc,7,8,9\n",
    'Title\n\nlon;lat;date;v\n5,5;50;13/01/2024;"1,5"\n5,5;50;14/01/2024;2\n6;51;13/01/2024;3\n',
    "# x y v\n1 2 3\n4 5 6\n",
    "Survey\n3\nx\ny\nv\n1 2 3\n4 5 6\n",
    "year\tmonth\tv\n2020\t1\t3\n2020\t2\t4\n2020\t3\t5\n",
    '{"features": [{"geometry": {"type": "Point", "coordinates": [1, 2]}, "properties": {"v": 3}}]}',
]
PIECES = [*',;\t |"\n\r#.-:/%<e09\0é−²', "", "NA", "1e999", "9" * 30, "-9999", "2024-02-30", "x", "null", "[]"]


def test_fuzzed_tables_give_finite_numbers_or_a_message():
    generator = random.Random(0)
    for _ in range(500):
        text = generator.choice(SEEDS)
        for _ in range(generator.randint(1, 4)):
            start = generator.randrange(len(text) + 1)
            text = text[:start] + generator.choice(PIECES) + text[start + generator.choice([0, 0, 1, 3, 20]) :]
        with contextlib.suppress(InputError):
            observations = read(open_bytes(text.encode()))
            assert (abs(observations.sites) < float("inf")).all() and (abs(observations.values) < float("inf")).all()
        with contextlib.suppress(InputError):
            read_points(open_bytes(text.encode(), as_written=True), Frame(("x", "y"), ("", "")))


def test_fuzzed_layouts_give_the_numbers_that_were_written():
    generator = random.Random(1)
    for _ in range(150):
        separator = generator.choice([",", ";", "\t", " ", "|", ", "])
        mark = "." if "," in separator else generator.choice(".,")
        rows = [[round(generator.uniform(-900, 900), 2) for _ in "xyv"] for _ in range(generator.randint(2, 12))]
        lines = [separator.join(str(number).replace(".", mark) for number in row) for row in rows]
        lines.insert(generator.randrange(len(lines)), "")
        above = generator.choice([[], ["Survey 2024"], ["Plot 7, north field", ""], ["# made 2024-01-05"]])
        header = generator.choice([[], ["x", "y", "v"], ['"East"', '"North"', '"pH"']])
        text = generator.choice(["\n", "\r\n"]).join([*above, separator.join(header), *lines])
        observations = read(open_bytes(text.encode(generator.choice(["utf-8", "utf-8-sig", "utf-16"]))))
        assert [[*site, v] for site, v in zip(observations.sites, observations.values, strict=True)] == rows, text
