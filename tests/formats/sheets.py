"""Workbooks and folders of CSV files, from a few lines of text.

Bars part the cells and slashes with spaces the rows. "<" merges a cell with the one to its left and "^" with the one
above, and ``2{0" d"}`` is a number with its format.
"""

import csv
import re

import openpyxl


def _rows(text):
    return [row.split("|") for row in text.split(" / ")]


def workbook(folder, sheets):
    book = openpyxl.Workbook()
    for title, text in sheets.items():
        sheet, rows = book.create_sheet(title), _rows(text)
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                if cell in ("", "<", "^"):
                    continue
                number = re.fullmatch(r"(-?[0-9]+(?:\.[0-9]+)?)(?:\{(.*)\})?", cell)
                written = sheet.cell(r + 1, c + 1, float(number[1]) if number else cell)
                written.number_format = (number and number[2]) or "General"
                across = _run(row[c + 1 :], "<")
                down = _run([[*below[c:], ""][0] for below in rows[r + 1 :]], "^")
                if across or down:
                    sheet.merge_cells(None, r + 1, c + 1, r + 1 + down, c + 1 + across)
    book.save(folder / "network.xlsx")
    return folder / "network.xlsx"


def _run(cells, mark):
    return next((n for n, cell in enumerate(cells) if cell != mark), len(cells))


def csv_folder(folder, sheets, separator=","):
    """As a spreadsheet saves them: a merged cell leaves blanks."""
    for title, text in sheets.items():
        with (folder / f"{title}.csv").open("w", encoding="utf-8", newline="") as file:
            rows = [["" if cell in ("<", "^") else cell for cell in row] for row in _rows(text)]
            csv.writer(file, delimiter=separator).writerows(rows)
    return folder
