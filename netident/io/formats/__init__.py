"""The built-in formats of recordings."""

from netident.io.formats.base import Format
from netident.io.formats.comtrade import Comtrade
from netident.io.formats.hdf5 import HDF5, NetCDF
from netident.io.formats.labview import LabVIEW
from netident.io.formats.matlab import MATLAB
from netident.io.formats.npy import NumPy
from netident.io.formats.tdms import TDMS
from netident.io.formats.text import Text
from netident.io.formats.uff import UFF
from netident.io.formats.wav import WAV
from netident.io.formats.workbook import Workbook

# In the order in which they are asked. Text takes whatever the others leave.
FORMATS: tuple[type[Format], ...] = (
    NumPy,
    Workbook,
    HDF5,
    NetCDF,
    MATLAB,
    TDMS,
    WAV,
    UFF,
    Comtrade,
    LabVIEW,
    Text,
)
