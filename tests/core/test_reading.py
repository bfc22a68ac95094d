"""Decoding, limits and tables: what every reader stands on."""

import gzip
import io
import zipfile

import pytest

from passsim.core.errors import InputError
from passsim.core.io import text_files as reading
from passsim.core.io.cells import BATCH, Cells
from passsim.core.io.csv_in import read_table
from passsim.core.io.headers import WantedColumns
from passsim.core.io.number_text import parse_number
from passsim.core.io.tables import read_sheet
from passsim.core.io.text_files import read_text
from passsim.core.io.xml_json import MAX_DEPTH, json_items, walk_xml

TEXT = "name,lat\nSão Paulo,-23.55°\n"
COLUMNS = {"angle_deg": ["angle", "theta"], "gain_dbi": ["gain"]}


def read(tmp_path, content, warn=pytest.fail):
    (tmp_path / "file").write_bytes(content)
    return read_text(tmp_path / "file", warn)


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_marks_and_line_ends_give_the_same_text(tmp_path, mark, encoding, end):
    content = (mark + TEXT.replace("\n", end)).encode(encoding)
    assert read(tmp_path, content) == read(tmp_path, gzip.compress(content)) == TEXT


def test_a_code_page_is_warned_of_only_where_it_decides_a_letter(tmp_path):
    warnings = []
    assert read(tmp_path, TEXT.encode("cp1252"), warnings.append) == TEXT
    assert read(tmp_path, TEXT.encode() + b"\xe9", warnings.append) == TEXT + "é"
    assert ["line 2" in warnings[0], "line 3" in warnings[1]] == [True, True]
    assert read(tmp_path, b"60\xb0\xa0N") == "60°\xa0N"
    declared = '<?xml version="1.0" encoding="koi8-r"?><a>Мир</a>'
    assert read(tmp_path, declared.encode("koi8-r")) == declared


def test_what_is_not_a_text_file_is_named(tmp_path):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writer:
        writer.writestr("a", "b")
    for content, message in (
        (archive.getvalue(), "zip archive"),
        (gzip.compress(TEXT.encode())[:-9], "cut short"),
        (bytes(range(256)), "not text"),
    ):
        with pytest.raises(InputError, match=message):
            read(tmp_path, content)
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path, pytest.fail)
    with pytest.raises(InputError, match="no such file; did you mean file"):
        read_text(tmp_path / "files", pytest.fail)


def test_the_size_limit_holds_before_and_after_decompression(tmp_path, monkeypatch):
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(reading.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        read_text(tmp_path / "sparse", pytest.fail)
    monkeypatch.setattr(reading, "MAX_BYTES", 2**20)
    member = gzip.compress(b"x" * 2**20)
    assert len(read(tmp_path, member)) == 2**20
    # The damage at the end is never reached, so the refusal came early.
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read(tmp_path, member * 100 + b"\x1f\x8bdamage")


@pytest.mark.parametrize("definition", ['"text"', 'SYSTEM "beside.txt"'])
def test_xml_entities_are_refused(definition):
    with pytest.raises(InputError, match="line 1: XML entities are not expanded"):
        walk_xml(f"<!DOCTYPE a [<!ENTITY e {definition}>]><a>&e;</a>", "f", pytest.fail)


def test_nesting_is_limited():
    def xml(depth):
        walk_xml("<a>" * depth + "</a>" * depth, "f", lambda *_: None)

    def json(depth):
        list(json_items("[" * depth + "]" * depth, "f"))

    for parse in (xml, json):
        parse(MAX_DEPTH)
        for depth in (MAX_DEPTH + 1, 100_000):
            with pytest.raises(InputError, match="limit of 64 levels"):
                parse(depth)


def test_json_items_keep_their_lines_and_a_cut_list_is_refused():
    assert list(json_items('[{"a": 1.50},\n\n 2]\n[3]', "f")) == [
        (1, {"a": "1.50"}),
        (3, "2"),
        (4, "3"),
    ]
    for cut in ("[1,\n2", "[1,\n", '[1,\n{"a'):
        with pytest.raises(InputError, match="line 2: broken JSON"):
            list(json_items(cut, "f"))


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("angle_deg,gain_dbi\n0,30.5\n1.25,-3", [2, 3]),
        ("sep=;\nAngle (deg);Gain [dBi]\n0;30,5\n;\n1,25;−3\n", [3, 5]),
        ("Measured gain against angle\n\nGAIN\tnote\tTheta\n30.5\ta,b\t0\n-3\t\t1.25", [4, 5]),
        ('angle,gain,note\n"0","30,5","two\nlines"\n "1,25" , -3,\n', [2, 4]),
        ("angle  gain\n# a comment\n0    30.5\n1.25 -3\n", [3, 4]),
        ("angle,gain\n0,30.5\nangle,gain\n1.25,-3\n", [2, 4]),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text, lines):
    table = read_table(text, "f", COLUMNS, list(COLUMNS))
    assert (table.numbers("angle_deg"), table.numbers("gain_dbi")) == ([0, 1.25], [30.5, -3])
    assert [row.line for row in table.rows] == lines


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("angle,level\n0,1", "line 1: no column for gain_dbi among 'angle', 'level'"),
        ("0,1\n2,3", "no header row"),
        ("angle,gain,Gain\n0,1,2", "two columns"),
        ("angle,gain\n0,30,5", "line 2: 3 cells under 2 headers"),
        ('angle,gain\n0,"1\n2,3', "line 2: a quoted cell does not end"),
        ("angle,gain\n0,1\n1,nan", "line 3: gain 'nan' is not a number"),
        ('angle,gain\n0,"1,234"', "decimal mark or a thousands separator"),
        ("angle;gain\n0,5;1.234", "decimal mark or a thousands separator"),
    ],
)
def test_an_unclear_table_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read_table(text, "f", COLUMNS, list(COLUMNS)).numbers("gain_dbi")


@pytest.mark.parametrize("count", [0, 1, BATCH, 3 * BATCH + 1])
def test_cells_behave_as_a_list(count):
    plain = ["a\0b" if row == BATCH else f"é{row}" * (row % 3) for row in range(count)]
    cells = Cells(plain)
    assert (len(cells), list(cells)) == (count, plain)
    assert [cells[row] for row in range(-count, count)] == plain * 2
    assert (cells[::-7], cells[5:2000]) == (plain[::-7], plain[5:2000])
    with pytest.raises(IndexError):
        cells[count]


def test_a_long_table_keeps_its_rows_and_lines_through_line_breaks_and_stray_quotes():
    text, line, rows, strays = "angle,gain\n", 2, [], []
    for row in range(9000):
        if stray := row % 1000 == 999:
            strays.append(line)
        gain = f"{row}\n{'x' * (row % 40)}y"
        text += f'{row},"stray\n' if stray else f'{row},"{gain}"\n'
        rows += [] if stray else [(line, str(row), gain)]
        line += 1 if stray else 2
    sheet = read_sheet(text.encode(), "f", WantedColumns(COLUMNS, list(COLUMNS)), pytest.fail)
    assert list(zip(sheet.lines, *sheet.columns, strict=True)) == rows
    assert [line for line, _ in sheet.damaged] == strays


def test_separators_are_read_where_they_cannot_be_decimal_marks():
    assert parse_number("1,234.5") == parse_number("1.234,5", ",") == 1234.5
    assert parse_number("1\xa0234,5", ",") == 1234.5
    assert parse_number("1,234", ",") == parse_number("1.234", "") == 1.234
