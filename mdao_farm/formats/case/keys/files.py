"""The keys that may stand beside `file`, where a section of a case names a file. The readers take them as options."""

from collections.abc import Mapping

from mdao_farm.formats.case.value_types import (
    BOOLEAN,
    INTEGER,
    NUMBER,
    POINT,
    TEXT,
    CaseKey,
    CaseSection,
    ValueType,
    any_of,
    array_of,
    choice,
    map_of,
)
from mdao_farm.formats.geo.request import GEOMETRIES

CRS = ValueType({"type": ["string", "integer"]})
FILE_NAME = ValueType({"type": "string", "minLength": 1})

_NAME_OR_NUMBER = ValueType({"type": ["string", "number"]})
_CELL = ValueType({"type": ["string", "number", "boolean", "null"]})
_CELLS = any_of(_CELL, array_of(_CELL))

_TABLE = {
    "sheet": CaseKey(_NAME_OR_NUMBER, "The sheet of an Excel workbook, where several could be meant."),
    "columns": CaseKey(map_of(_NAME_OR_NUMBER), "The heading that has each meaning, such as {speed: Ch1}."),
    "ignore": CaseKey(_CELLS, "The columns or attributes that are not to be read."),
    "decimal": CaseKey(choice(".", ","), "The decimal mark of a table, where its numbers could be read in two ways."),
}
_FARM = {"farm": CaseKey(_NAME_OR_NUMBER, "The farm of a windIO file, by its name or by its number from 1.")}
_CRS = {"crs": CaseKey(CRS, "The coordinate system of the file, in place of any that it names, such as EPSG:25832.")}

TURBINE_OPTIONS = {
    **_TABLE,
    **_FARM,
    "type": CaseKey(_NAME_OR_NUMBER, "The turbine of a windIO or FLORIS file, by its name or by its number from 1."),
    "mode": CaseKey(_NAME_OR_NUMBER, "The operating mode of a WAsP .wtg file: a table's comment, or its number."),
}
SOUND_OPTIONS = {**_TABLE, "mode": CaseKey(_NAME_OR_NUMBER, "The operating mode, where a column `mode` has several.")}
WIND_OPTIONS = {
    **_TABLE,
    **_FARM,
    "height": CaseKey(NUMBER, "The height to read in place of the hub's, or that of speeds that name none.", "m"),
    "point": CaseKey(POINT, "The place whose nearest grid point is read: [longitude, latitude], or [x, y] in netCDF."),
    "day_first": CaseKey(BOOLEAN, "Whether the day comes before the month in dates such as 01/02/2021."),
    "sectors": CaseKey(INTEGER, "The number of direction sectors into which a time series is sorted."),
    "speed_step": CaseKey(NUMBER, "The width of the speed bins into which a time series is sorted.", "m/s"),
    "turning": CaseKey(BOOLEAN, "Whether the wakes follow the turning in a folder of WAsP's grids, as by default."),
    "between_heights": CaseKey(choice("linear", "logarithmic"), "How WAsP's grids are interpolated to the hub."),
    "interpolation": CaseKey(choice("linear", "cubic"), "How WAsP's grids are interpolated between their nodes."),
}
PLACE_OPTIONS = {
    **_TABLE,
    **_FARM,
    **_CRS,
    "layer": CaseKey(_NAME_OR_NUMBER, "The layer of a GeoPackage, or the folder of a KML file."),
    "where": CaseKey(map_of(_CELLS), "Reads only the features or rows with these values, such as {name: Boundary}."),
    "geometry": CaseKey(choice(*GEOMETRIES), "Whether the rows or features are points, a line or a polygon."),
}
YAW_OPTIONS = _TABLE
ELEVATION_OPTIONS = {
    **_TABLE,
    **_CRS,
    "variable": CaseKey(TEXT, "The variable of a netCDF file, where several could be meant."),
    "band": CaseKey(INTEGER, "The band of a GeoTIFF that has several, counted from 1."),
    "unit": CaseKey(TEXT, "The unit of a raster's values, such as m or ft, in place of any that the file states."),
}
DEPTH_OPTIONS = {
    **ELEVATION_OPTIONS,
    **_FARM,
    "positive": CaseKey(choice("down", "up"), "`down` if the file has depths, and `up` if it has elevations."),
}


def from_file(options: Mapping[str, CaseKey]) -> ValueType:
    """Return the type of a file's name, which stands alone, or under `file` with these keys beside it."""
    file = CaseKey(FILE_NAME, "The file to read, relative to the folder of the case file.")
    return any_of(FILE_NAME, CaseSection(None, file=file, **options).as_type(required=["file"]))
