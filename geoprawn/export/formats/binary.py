"""MATLAB files and Excel workbooks."""

import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from geoprawn.errors import InputError
from geoprawn.export.bundle import MARK, ExportBundle
from geoprawn.feedback import inform

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_575, 16_383
_MOST_COPIED_ROWS = 20_000
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")


def write_mat(bundle: ExportBundle, path: Path) -> None:
    """One variable for each array. Names are cell arrays, and vectors are columns."""
    from scipy.io import savemat

    arrays = bundle.arrays()
    about = [
        *bundle.preface,
        *(f"{name}({', '.join(map(str, array.dims))}): {array.attrs['about']}" for name, array in arrays.items()),
    ]
    texts = {"about": about, "regions": bundle.regions, "variables": bundle.variables}
    cells = {name: np.array(lines, object).reshape(-1, 1) for name, lines in texts.items()}
    savemat(path, cells | {str(name): array.values.astype(float) for name, array in arrays.items()}, oned_as="column")


def write_xlsx(bundle: ExportBundle, path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """A sheet for each array, then the results' own `tables`."""
    arrays = bundle.arrays()
    by_region = [name for name, array in arrays.items() if array.dims == ("region",)]
    sheets = {
        "about": pd.DataFrame(
            {"about": [*bundle.preface, *(f"{n}: {array.attrs['about']}" for n, array in arrays.items())]}
        ),
        "regions": arrays[by_region].to_dataframe().reset_index(),
    }
    for name, array in arrays.items():
        if array.ndim >= 2 and array.size:
            labels = [
                array[dim].values if dim in array.coords else range(1, size + 1) for dim, size in array.sizes.items()
            ]
            rows = pd.MultiIndex.from_product(labels[:-1], names=array.dims[:-1])
            if len(rows) > _SHEET_ROWS or array.shape[-1] > _SHEET_COLUMNS:
                raise InputError(f"'{name}' does not fit on a sheet. Lower --draws, or choose another --format.")
            sheets[str(name)] = pd.DataFrame(array.values.reshape(len(rows), -1), rows, labels[-1]).reset_index(
                allow_duplicates=True
            )
    for name, table in tables.items():
        if len(table) <= _MOST_COPIED_ROWS:
            sheets[f"{name[:27]}.csv"] = table
        else:
            inform(f"{name}.csv is long, and was not copied into the workbook.")
    _write_sheets(sheets, path)


def _write_sheets(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cells(values: Iterable[object], bold: bool = False) -> Iterable[object]:
        for value in values:
            if not isinstance(value, str):
                yield None if pd.isna(value) else value
                continue
            cell = WriteOnlyCell(sheet, _NOT_XML.sub(" ", value))
            # Typed as text it is never run, and with the prefix it stays text when someone edits it.
            cell.data_type, cell.quotePrefix = "s", value.lstrip().startswith(("=", "+", "-", "@"))
            if bold:
                cell.font = Font(bold=True)
            yield cell

    book = Workbook(write_only=True)
    book.properties.creator = MARK
    for name, table in sheets.items():
        sheet = book.create_sheet(re.sub(r"[^\w.]", "_", name))
        sheet.freeze_panes = "A2"
        for index, (header, column) in enumerate(table.head(200).items(), 1):
            longest = max([len(str(header)), 10, *(len(cell) for cell in column if isinstance(cell, str))])
            sheet.column_dimensions[get_column_letter(index)].width = min(longest + 2, 120)
        sheet.append(list(cells(table.columns, bold=True)))
        for row in table.itertuples(index=False, name=None):
            sheet.append(list(cells(row)))
    book.save(stream := io.BytesIO())  # stopped by a full disk, openpyxl prints a traceback for each sheet
    path.write_bytes(stream.getvalue())
