import csv
import io
from pathlib import Path

import pandas as pd
import pytest

import pdml_assets
from pdml_assets.market import write_csv

TEXTS = ["x;=1+1", "x; +1;@a;", 'x;"=1+1";', "x\t=1+1", "x\n-1+1", "x\r\n=1", "x,=1+1", ";=1"]


def written(texts):
    write_csv(pd.DataFrame({"id": "a", texts[0]: texts}), stream := io.StringIO())
    return stream.getvalue()


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_is_a_formula_whatever_the_spreadsheet_splits_on(delimiter):
    rows = csv.reader(io.StringIO(written(TEXTS)), delimiter=delimiter)
    cells = [cell.lstrip(' "') for row in rows for cell in row]
    assert len(cells) > len(TEXTS)
    assert [cell for cell in cells if cell.startswith(tuple("=+-@"))] == []


def test_harmless_text_is_unchanged():
    texts = ["a; b = -1", "5Y-10Y", 'a "b", c']
    assert pd.read_csv(io.StringIO(written(texts)))[texts[0]].tolist() == texts


def test_nothing_else_writes_csv():
    sources = {path: path.read_text() for path in Path(pdml_assets.__file__).parent.rglob("*.py")}
    calls = (".to_csv(", "csv.writer(", "csv.DictWriter(")
    writers = [path.name for path, text in sources.items() if any(c in text for c in calls)]
    assert writers == ["csv_output.py"]
