"""One scene, written in the layouts of the missions' products and of the tools that save NetCDF."""

import h5py
import numpy as np
import rasterio.shutil
import scipy.io
from pyproj import CRS, Transformer
from rasterio import Affine

from stream.reference.raster import MapGrid
from tests.sensors.files.cubes import open_with_gdal, save_with_gdal

GRID = MapGrid("EPSG:32633", (30, 0, 412_000, 0, -30, 5_301_000))
TO_DEGREES = Transformer.from_crs(GRID.crs, 4326, always_xy=True)
BARE_AXIS = "This is a netCDF dimension but not a netCDF variable."


def centres_nm(cube):
    return np.linspace(450, 2350, cube.shape[2]).round(2)


def eastings_and_northings(cube):
    width, _, left, _, height, top = GRID.transform
    return left + (np.arange(cube.shape[1]) + 0.5) * width, top + (np.arange(cube.shape[0]) + 0.5) * height


def lon_and_lat(cube):
    return TO_DEGREES.transform(*np.meshgrid(*eastings_and_northings(cube)))


def save_netcdf4(path, variables, **attributes):
    """`variables` maps a path to its dimensions' names, its values and its attributes."""
    with h5py.File(path, "w") as file:
        file.attrs.update(attributes)
        scales = {}
        for name, (dimensions, values, own) in variables.items():
            packed = {"compression": "gzip"} if np.ndim(values) > 2 else {}
            file.create_dataset(name, data=values, **packed).attrs.update(own)
            if dimensions == name.rpartition("/")[2]:
                scales[dimensions] = file[name]
                file[name].make_scale(dimensions)
        for name, (dimensions, values, _) in variables.items():
            for axis, dimension in enumerate(dimensions.split()):
                if dimension not in scales:
                    scales[dimension] = file.create_dataset(dimension, (np.shape(values)[axis],), "f4")
                    scales[dimension].make_scale(BARE_AXIS)
                if scales[dimension] != file[name]:
                    file[name].dims[axis].attach_scale(scales[dimension])
    return path


def save_netcdf3(path, variables, unlimited=None, **attributes):
    with scipy.io.netcdf_file(path, "w") as file:
        for name, value in attributes.items():
            setattr(file, name, value)
        if unlimited:
            file.createDimension(unlimited, None)
        for name, (dimensions, values, own) in variables.items():
            values = np.asarray(values)
            for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(name, values.dtype, dimensions.split())
            variable[slice(None) if values.ndim else ...] = values
            for key, value in own.items():
                setattr(variable, key, value)
    return path


def mapped_variables(cube, x="x", y="y"):
    """The coordinates and the grid mapping."""
    eastings, northings = eastings_and_northings(cube)
    mapping = CRS(GRID.crs).to_cf("WKT1_GDAL")
    return {
        x: (x, eastings, {"standard_name": "projection_x_coordinate", "units": "m"}),
        y: (y, northings, {"standard_name": "projection_y_coordinate", "units": "m"}),
        "crs": ("", np.int32(0), mapping),
    }


def aviris3(path, cube):
    variables = mapped_variables(cube, "easting", "northing")
    variables["reflectance/wavelength"] = ("wavelength", centres_nm(cube), {"units": "nm"})
    variables["reflectance/fwhm"] = ("wavelength", 0 * centres_nm(cube) + 8, {"units": "nm"})
    variables["reflectance/reflectance"] = ("wavelength northing easting", cube.transpose(2, 0, 1), {})
    variables["aerosol_optical_thickness/aerosol_optical_thickness"] = ("northing easting", cube[..., 0], {})
    return save_netcdf4(path, variables)


def aviris3_radiance(path, cube):
    """In the sensor's geometry, beside a look-up table that has a map of its own."""
    lon, lat = lon_and_lat(cube)
    table = np.ones((5, 4, 2), "i4")
    variables = mapped_variables(table, "easting", "northing")
    variables["geolocation_lookup_table/line"] = ("northing easting", table[..., 0], {"grid_mapping": "crs"})
    variables["radiance/wavelength"] = ("wavelength", centres_nm(cube), {"units": "nm"})
    variables["radiance/radiance"] = ("wavelength lines samples", cube.transpose(2, 0, 1), {})
    return save_netcdf4(path, variables | {"lon": ("lines samples", lon, {}), "lat": ("lines samples", lat, {})})


def emit(path, cube, good=None):
    """The root's transform is that of the look-up table, not of the cube."""
    (lon, lat), swath = lon_and_lat(cube), "downtrack crosstrack"
    good = np.ones(cube.shape[2], "u1") if good is None else good
    variables = {
        "reflectance": (f"{swath} bands", cube, {}),
        "sensor_band_parameters/good_wavelengths": ("bands", good, {}),
        "sensor_band_parameters/wavelengths": ("bands", centres_nm(cube), {"units": "nm"}),
        "location/lon": (swath, lon, {"_FillValue": -9999.0}),
        "location/lat": (swath, lat, {"_FillValue": -9999.0}),
        "location/glt_x": ("ortho_y ortho_x", np.ones((5, 4), "i4"), {}),
    }
    return save_netcdf4(path, variables, geotransform=[10, 5e-4, 0, 40, 0, -5e-4], spatial_ref=CRS(4326).to_wkt())


def prisma(path, cube, level="L2D"):
    """Each cube has falling wavelengths, and a band that was switched off."""
    (lon, lat), (eastings, northings), half = lon_and_lat(cube), eastings_and_northings(cube), cube.shape[2] // 2
    with h5py.File(path, "w") as file:
        for swath in ("HCO", "HRC") if level == "L1" else ("HCO",):
            group = file.create_group(f"HDFEOS/SWATHS/PRS_{level}_{swath}")
            for name, bands, counts in (("Vnir", slice(half), 2), ("Swir", slice(half, None), 4)):
                stored = np.pad(counts * cube[..., bands][..., ::-1], ((0, 0), (0, 0), (1, 0))).transpose(0, 2, 1)
                group[f"Data Fields/{name.upper()}_Cube"] = stored.astype("u2") * (swath == "HCO")
                group[f"Data Fields/{name.upper()}_PIXEL_L2_ERR_MATRIX"] = np.zeros(stored.shape, "u1")
                file.attrs[f"List_Cw_{name}"] = np.r_[0, centres_nm(cube)[bands][::-1]]
                scales = {f"L2Scale{name}Min": 0.0, f"L2Scale{name}Max": 65_535 / counts}
                file.attrs.update({f"ScaleFactor_{name}": counts, f"Offset_{name}": 0} if level == "L1" else scales)
            suffix = "_VNIR" if level == "L1" else ""
            group[f"Geolocation Fields/Longitude{suffix}"], group[f"Geolocation Fields/Latitude{suffix}"] = lon, lat
        if level == "L2D":
            file.attrs["Epsg_Code"] = np.uint32(32633)
            for corner, index in (("UL", 0), ("LR", -1)):
                file.attrs[f"Product_{corner}corner_easting"] = np.float32(eastings[index])
                file.attrs[f"Product_{corner}corner_northing"] = np.float32(northings[index])
    return path


def neon(path, cube):
    with h5py.File(path, "w") as file:
        site = file.create_group("HARV/Reflectance")
        site["Reflectance_Data"] = cube
        site["Reflectance_Data"].attrs.update(Dimension_Labels="Line, Sample, Wavelength", Interleave="BSQ")
        site["Reflectance_Data"].attrs.update(Scale_Factor=10_000.0)
        site["Metadata/Spectral_Data/Wavelength"] = centres_nm(cube)
        site["Metadata/Spectral_Data/Wavelength"].attrs["Units"] = "nanometers"
        site["Metadata/Coordinate_System/Map_Info"] = "UTM, 1, 1, 412000, 5301000, 30, 30, 33, North, WGS-84, 0"
        site["Metadata/Ancillary_Imagery/Weather_Quality_Indicator"] = np.zeros((*cube.shape[:2], 3), "u1")
    return path


def gdal_translate(path, cube, kind="NC", **options):
    tiff = save_with_gdal(path.with_suffix(".tif"), cube, crs=GRID.crs, transform=Affine(*GRID.transform))
    with open_with_gdal(tiff, "r+") as file:
        for band, centre in enumerate(centres_nm(cube), 1):
            file.update_tags(band, wavelength=centre / 1000, wavelength_units="Micrometers")
    rasterio.shutil.copy(tiff, path, driver="netCDF", format=kind, **options)
    return path


ON_A_MAP = {
    "AVIRIS-3": aviris3,
    "PRISMA L2D": prisma,
    "NEON": neon,
    "GDAL": gdal_translate,
    "GDAL NetCDF-4": lambda path, cube: gdal_translate(path, cube, "NC4", compress="deflate"),
}
SWATHS = {
    "AVIRIS-3 radiance": aviris3_radiance,
    "EMIT": emit,
    "PRISMA L1": lambda path, cube: prisma(path, cube, "L1"),
    "PRISMA L2C": lambda path, cube: prisma(path, cube, "L2C"),
}
