"""Writes one small table as three programs save it. Needs openpyxl, XlsxWriter, and R's foreign."""
import datetime
import subprocess
from pathlib import Path

import openpyxl
import xlsxwriter

HERE = Path(__file__).parent / "tables"
NAMES = ["id", "name", "v", "day", "urban"]
ROWS = [[7, "Köln", 1.234, datetime.date(2024, 1, 31), True],
        [12, "São Paulo", -0.25, datetime.date(2024, 2, 1), False],
        [13, "5,9", None, datetime.date(1969, 12, 31), True]]

book = openpyxl.Workbook()
for row in [NAMES] + ROWS:
    book.active.append(row)
    book.active.cell(book.active.max_row, 1).number_format = "000"
book.save(HERE / "openpyxl.xlsx")

# A cover, a hidden sheet, a title, a margin, rich text, a formula, notes, and the Mac's calendar.
with xlsxwriter.Workbook(HERE / "xlsxwriter.xlsx", {"date_1904": True}) as book:
    book.add_worksheet("About").write(0, 0, "Made for a test")
    hidden = book.add_worksheet("Old")
    hidden.write_column(0, 0, ["v", 99])
    hidden.hide()
    sheet = book.add_worksheet("Areas")
    sheet.write(0, 1, "Table 1")
    sheet.write_row(2, 1, NAMES)
    for i, row in enumerate(ROWS, 3):
        sheet.write_row(i, 1, [f"{row[0]:03}"] + row[1:3])
        sheet.write(i, 4, (row[3] - datetime.date(1904, 1, 1)).days,
                    book.add_format({"num_format": '[$-409]d\\ mmm\\ yyyy;@'}))
        sheet.write(i, 5, row[4])
    sheet.write_rich_string(4, 2, "São ", book.add_format({"bold": True}), "Paulo")
    sheet.write_formula(4, 3, "=-1/4", book.add_format({"num_format": '0.0" days";[Red]0.0'}), -0.25)
    sheet.write(7, 1, "Source: none")

subprocess.run(["Rscript", "-e", """foreign::write.dbf(data.frame(
  id = c("007", "012", "013"), name = c("K\\u00f6ln", "S\\u00e3o Paulo", "5,9"), v = c(1.234, -0.25, NA),
  day = as.Date(c("2024-01-31", "2024-02-01", "1969-12-31")), urban = c(TRUE, FALSE, TRUE)),
  "foreign.dbf")"""], cwd=HERE, check=True)
