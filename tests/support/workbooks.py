"""Workbooks from rows."""

import openpyxl


def workbook(folder, sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "net.xlsx")
    return folder / "net.xlsx"
