import csv
import io
import sys

import numpy as np
import pytest

from m3 import InputError
from m3.formats.tables import Table, csv_text


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "\r=1", "a;=1", 'a;"=1', "a\t+1", "a\n=1", "＝1"]
)
def test_no_cell_starts_a_formula_whatever_separator_the_spreadsheet_expects(text, separator):
    written = csv_text([["first", text], [text, "last"]])
    cells = [cell for row in csv.reader(io.StringIO(written, newline=""), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@＝"))]


def test_numbers_and_plain_text_are_written_as_they_are():
    row = ["a-b", "x, y", -3, -0.0, 0.1 + 0.2, np.float64(-1.5), None, float("nan"), True]
    assert csv_text([row]) == 'a-b,"x, y",-3,0.0,0.30000000000000004,-1.5,,,True\r\n'


def test_a_file_reads_back_as_the_same_frame(tmp_path):
    pandas = pytest.importorskip("pandas")
    table = Table(("owner", "price"), [("Peña", -1.5), ("Sur", None)])
    table.write_csv(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes().startswith(b"\xef\xbb\xbfowner,price")
    pandas.testing.assert_frame_equal(pandas.read_csv(tmp_path / "table.csv"), table.to_pandas())


def test_without_pandas_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match=r'needs pandas\. Install it with: pip install "m3-market\[pandas\]"'):
        Table(("a",), []).to_pandas()
