"""The markets' real files, read without the product's readers."""

import csv
import io
import zipfile
from decimal import Decimal

import pytest


@pytest.fixture(scope="session")
def markets(shared):
    return shared / "data/prices"


def nyiso_file(markets, day):
    return markets / f"nyiso/{day}damlbmp_zone.csv"


def nyiso_rows(path, name="N.Y.C."):
    """Each row's local hour and its price per MWh, in the file's order."""
    with path.open() as file:
        return [(int(row[0][11:13]), Decimal(row[3])) for row in csv.reader(file) if row[1:2] == [name]]


def nyiso_prices(path, name="N.Y.C."):
    return [float(price / 1000) for _, price in nyiso_rows(path, name)]


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()
