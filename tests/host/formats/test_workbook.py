"""Excel workbooks."""

import numpy as np
import openpyxl
from openpyxl.styles import Font

from known_files import FS, X, gone


def test_each_sheet_of_samples_is_cleaned_and_all_else_stays(clean_file, here):
    book = openpyxl.Workbook()
    book.active.append(["Subject", "P7"])
    for name, row in zip(("left", "right"), X[:, :3000].round(2).tolist(), strict=True):
        page = book.create_sheet(name)
        page.append(["Trial 3"])
        page.append(["Time (s)", "EMG", "Doubled"])
        page["B2"].font = Font(bold=True)
        for i, value in enumerate(row):
            page.append([i / FS, value, f"=2*B{i + 3}"])
    book.save("a.xlsx")
    assert clean_file("a.xlsx", "-o", "b.xlsx")["fs_hz"] == FS

    out = openpyxl.load_workbook("b.xlsx")
    assert (out.sheetnames, out.worksheets[0]["B1"].value) == (book.sheetnames, "P7")
    for name in ("left", "right"):
        old, new = (np.array(list(b[name].values)[2:], object) for b in (book, out))
        assert gone(new[:, 1].astype(float))
        assert (new[:, [0, 2]] == old[:, [0, 2]]).all()
        assert (out[name]["A1"].value, out[name]["B2"].font.bold) == ("Trial 3", True)


def test_a_workbook_without_samples_is_named(try_clean, here):
    openpyxl.Workbook().save("a.xlsx")
    code, _, errors = try_clean("a.xlsx", "b.xlsx")
    assert (code, "a.xlsx: it holds no rows of numbers" in errors) == (2, True)
