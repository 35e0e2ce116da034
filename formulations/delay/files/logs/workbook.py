"""Spreadsheets, turned into lines so that they are read as any other table is."""

from __future__ import annotations

import io

from formulations.delay.files.logs.request import Request

SIGNATURES = (b"PK\3\4", b"\xd0\xcf\x11\xe0")  # xlsx and ods; xls


def sheet_lines(data: bytes, request: Request) -> list[str]:
    """The first sheet that holds anything, a line a row, with tabs between the cells."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in map(book.get_sheet_by_name, book.sheet_names) if sheet.height]
        rows = sheets[0].to_python(skip_empty_area=False) if sheets else []
    except CalamineError as error:
        request.fail(f"it is neither text nor a readable workbook ({error}); save it as CSV")
    if len(sheets) > 1:
        request.warn(f"only the sheet {sheets[0].name!r} is read; to read another, save that one as CSV")
    return ["\t".join([str(cell).replace("\t", " ").replace("\n", " ") for cell in row]) for row in rows]
