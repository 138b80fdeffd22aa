"""One small table, saved in many ways, must always read as the same numbers."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fgp_explorer.data.reading import open_bytes, read
from fgp_explorer.errors import InputError

CLEAN = "x,y,zinc\n1.5,-20,1022.25\n2.5,30,640\n4,10.75,257.5\n"
SITES, VALUES = [[1.5, -20], [2.5, 30], [4, 10.75]], [1022.25, 640, 257.5]
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read_text(content, **options):
    return read(open_bytes(content if isinstance(content, bytes) else content.encode(), **options))


def zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("survey/a.csv", content)
    return packed.getvalue()


SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "latin-1": CLEAN.replace("zinc", "zinc µg").encode("latin-1"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "decimal commas": EUROPEAN,
    "decimal commas and spaces": EUROPEAN.replace(";", "  "),
    "decimal commas, no header": EUROPEAN.split("\n", 1)[1],
    "thousands points": EUROPEAN.replace("1022", "1.022"),
    "thousands spaces": EUROPEAN.replace("1022", "1\u202f022"),
    "thousands commas": CLEAN.replace("1022.25", '"1,022.25"'),
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "aligned with tabs": CLEAN.replace(",", "\t").replace("\t30", "\t\t30"),
    "typographic minus": CLEAN.replace("-", "−"),
    "fortran exponent": CLEAN.replace("640", "6.4D+02"),
    "padded": CLEAN.replace(",", " , "),
    "capitals": CLEAN.upper(),
    "title": "Soil survey, Meuse, spring\n\n" + CLEAN,
    "metadata": "Exported,2024-01-05,\nLatitude,52.1,3\n,,\n" + CLEAN,
    "declared separator": "sep=;\n" + EUROPEAN,
    "units row": f"{HEADER}\nm,m,mg/kg\n{BODY}",
    "empty rows": f"{HEADER}\n\n{BODY},,\n,,\n",
    "totals and a footnote": CLEAN + "Total,,1919.75\nSource: us, them, others, and more\n",
    "comments": f"# by us\n{CLEAN}# 9,9,9\n",
    "numpy savetxt": "# x y zinc\n" + BODY.replace(",", " "),
    "no header": BODY,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "pandas index": ",x,y,zinc\n" + "".join(f"{i},{row}\n" for i, row in enumerate(BODY.split())),
    "r row names": '"x" "y" "zinc"\n' + "".join(f'"{i}" {r.replace(",", " ")}\n' for i, r in enumerate(BODY.split())),
    "identifiers with #": "id,x,y,zinc\n" + "".join(f"#{i},{row}\n" for i, row in enumerate(BODY.split())),
    "units in names": "x (m) y (m) zinc (ppm)\n" + BODY.replace(",", " "),
    "markdown": "| x | y | zinc |\n|---|---|---|\n" + "".join(f"| {r.replace(',', ' | ')} |\n" for r in BODY.split()),
    "gslib": "A survey\n3\nX\nY\nZinc in topsoil\n" + BODY.replace(",", " "),
    "y first": "zinc,Northing,Easting\n" + "".join(",".join(r.split(",")[::-1]) + "\n" for r in BODY.split()),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_form_gives_the_same_numbers(form):
    observations = read_text(SAVED_AS[form])
    assert_array_equal(observations.sites, SITES)
    assert_array_equal(observations.values, VALUES)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("x,y,zinc\n", "no rows"),
        ("zinc\n1\n2\n", "needs a coordinate and a value"),
        ("x,y,zinc\n1,2,3,5\n2,3,4,5\n", "Line 2 has 4 cells"),
        (CLEAN + "5,6,7,8\n", "Line 5 has 4 cells"),
        ('x,y,zinc,note\n1,2,3,"a\n2,3,4,b\n', "never closed"),
        ('x,y,zinc,note\n1,2,3,"a\n2,3,4,b\n3,4,5,c"\n4,5,6,d\n', "line 2 swallows"),
        ('x,y,zinc\n1,2,"1,022"\n2,3,640\n', "'1,022' in line 2.*--decimal"),
        ("x;y;zinc\n1;2;1.022\n2;3;640\n", "--decimal"),
        ("x,y,zinc\n1,2,NA\n2,3,<0.5\n", "No row is usable"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
        (b"%PDF-1.4", "a PDF"),
    ],
)
def test_bad_or_ambiguous_files_name_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(content)


@pytest.mark.parametrize(("decimal", "first"), [("comma", 1.022), ("point", 1022)])
def test_the_decimal_option_settles_it(decimal, first):
    assert_array_equal(read_text("x;y;zinc\n1;2;1,022\n2;3;640\n", decimal=decimal).values, [first, 640])


def test_changing_an_option_parses_the_file_again():
    source = open_bytes("x,y,цинк\n1,2,3\n".encode("cp1251"))
    assert "--encoding" in source.notes[0]
    assert read(source, encoding="cp1251").value_name == "цинк"


def test_a_stated_header_line():
    assert_array_equal(read_text("1,2,3\n" + CLEAN, header_line=2).values, VALUES)


DIRTY = "x,v\n1,3.1\n2,\n3,NA\n4,-9999\n5,<0.5\n6,lost\n7,4.7\n8,inf\n"


def test_non_numbers_are_dropped_and_counted():
    observations = read_text(DIRTY)
    assert_array_equal(observations.values, [3.1, 4.7])
    notes = "\n".join(observations.notes)
    for told in ("2 of 8 rows where 'v' is blank", "is -9999", "'<0.5' in line 6", "'lost' in line 7", "infinite"):
        assert told in notes


def test_options_for_limits_and_codes():
    assert_array_equal(read_text(DIRTY, censored="half").values, [3.1, 0.25, 4.7])
    assert_array_equal(read_text(DIRTY, missing="none").values, [3.1, -9999, 4.7])
    assert_array_equal(read_text("x,v\n0,1\n1,0\n2,5\n", missing=[0]).sites, [[0], [2]])


def test_a_code_amid_real_values_is_kept_and_told():
    depths = read_text("x,v\n1,-1405\n2,-999\n3,-20\n")
    assert_array_equal(depths.values, [-1405, -999, -20])
    assert any("--missing" in note for note in depths.notes)


def test_a_short_row_in_white_space_is_not_shifted():
    observations = read_text("x y zinc lead\n1 2 3 4\n2 3 9\n3 4 5 6\n4 5 6 7\n")
    assert_array_equal(observations.values, [3, 5, 6])
    assert "first line 3" in observations.notes[0]


def test_a_row_cut_short_at_the_end_is_dropped():
    assert_array_equal(read_text("x,y,zinc,lead\n1,2,300,4\n2,3,400,5\n3,4,5").values, [300, 400])


def test_an_odd_cell_far_below_the_sample():
    rows = [f"{i};{i},5" for i in range(2000)]
    rows[1500] = "1500;n.b."
    assert_allclose(read_text("x;v\n" + "\n".join(rows)).values, np.delete(np.arange(2000) + 0.5, 1500))


@pytest.mark.parametrize("name", ["absent.csv", "", "bad\0name"])
def test_a_path_that_cannot_be_opened(tmp_path, name):
    with pytest.raises(InputError, match="Cannot open"):
        read(tmp_path / name)
