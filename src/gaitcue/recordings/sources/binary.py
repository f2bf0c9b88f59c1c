"""Files that hold no table: what each is, and how to get one out of it."""

import re
from pathlib import PurePath
from typing import NamedTuple

from gaitcue.errors import InputError


class _Format(NamedTuple):
    name: str
    suffixes: str
    start: bytes | None  # a pattern for its first bytes
    way_out: str


_TABLE_OF_TIME = "the time and the accelerometer's three axes"
_FORMATS = (
    _Format("an ActiGraph .gt3x file", ".gt3x", None, "Export it as raw CSV with ActiLife, or with pygt3x."),
    _Format("an ActiGraph .agd file", ".agd", None, "Export the .gt3x file that it came from as raw CSV."),
    _Format("a device's .bin file", ".bin", None,
            "Only GENEActiv's are read. Export it as CSV with its maker's software."),
    _Format("an Xsens .mtb file", ".mtb", None, "Export it as text with MT Manager."),
    _Format("a MATLAB .mat file", ".mat", rb"MATLAB \d\.\d MAT", f"Export {_TABLE_OF_TIME} as CSV with writematrix."),
    _Format("an HDF5 file", ".h5 .hdf5", rb"\x89HDF",
            f"Export {_TABLE_OF_TIME} as CSV with h5py, or for APDM's sensors with Motion Studio."),
    _Format("a C3D file", ".c3d", None, "Export its accelerometer's analog channels as CSV with ezc3d."),
    _Format("a NumPy file", ".npy .npz", rb"\x93NUMPY", "Export it as CSV with numpy.savetxt."),
    _Format("ELAN's .eaf file of annotations", ".eaf", rb"(?s)<\?xml.*<ANNOTATION_DOCUMENT",
            "Give it to --label, under a name that ends in .eaf."),
    # JSON with a whole sample on each line passes, since it reads as a serial monitor's named cells do.
    _Format("a JSON file", ".json", rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{])(?![^\n]*[}\]],?\s*\n)',
            f"Export {_TABLE_OF_TIME} as CSV with the device's app, or with pandas.json_normalize."),
    _Format("a picture or a PDF file", "", rb"\x89PNG|\xff\xd8\xff|%PDF-", "It is not text. Export a CSV file."),
    _Format("an old .xls workbook, or one with a password", "", rb"\xd0\xcf\x11\xe0", "Save it as .xlsx or CSV."),
)  # fmt: skip


def refuse_by_content(start: bytes) -> None:
    for known in _FORMATS:
        if known.start and re.match(known.start, start):
            raise UnsupportedFormat(known)


def refuse_by_name(name: str) -> None:
    """A name may mislead, so this is for a file that has already failed to read."""
    for known in _FORMATS:
        if PurePath(name).suffix.lower() in known.suffixes.split():
            raise UnsupportedFormat(known)


class UnsupportedFormat(InputError):
    def __init__(self, known: _Format) -> None:
        super().__init__(f"this is {known.name}, which gaitcue does not read as a recording. {known.way_out}")
