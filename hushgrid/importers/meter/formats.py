"""Telling a meter file's format from its content, whatever it is called."""

from pathlib import Path

from hushgrid.importers.meter.blocks import Block, sheets_of
from hushgrid.importers.meter.green_button import is_green_button, read_green_button
from hushgrid.importers.meter.nem12 import is_nem12, read_nem12
from hushgrid.importers.meter.portal import read_portal
from hushgrid.importers.meter.readings import Hints
from hushgrid.importers.meter.slots import MeterProfile, in_slots
from hushgrid.importers.workbook import is_workbook
from hushgrid_core.io.findings import Findings
from hushgrid_core.io.table import MAX_TABLE_BYTES
from hushgrid_core.io.text import decode, read_bytes


def read_meter(path: Path, hints: Hints, step_minutes: int | None = None) -> MeterProfile:
    """Without a step, the file's own is kept. Raises `InputError`."""
    data, file, findings = read_bytes(path, MAX_TABLE_BYTES), str(path), Findings()
    if is_workbook(data):
        export = read_portal(sheets_of(data, path), file, hints, findings)
    elif is_green_button(text := decode(data, file)):
        export = read_green_button(text, file, hints, findings)
    elif is_nem12(text):
        export = read_nem12(text, file, hints, findings)
    else:
        export = read_portal([Block(text, file)], file, hints, findings)
    findings.close()
    return in_slots(export, step_minutes, hints.zone or export.zone, file, findings)
