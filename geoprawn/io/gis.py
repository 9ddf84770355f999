"""Writing maps for a GIS: cloud-optimised GeoTIFF and GeoPackage."""

import errno
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio
import rasterio
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr
from pyogrio.errors import DataLayerError, DataSourceError

# GDAL would otherwise stamp the time, and the same run would not give the same bytes.
_NO_CLOCK = {"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"}


def _bands(surface: xr.Dataset) -> dict[str, str]:
    """The layers that are maps, each with its unit."""
    units = str(surface.attrs.get("units", surface.attrs["variable"]))
    maps = [str(name) for name, layer in surface.data_vars.items() if layer.dims == ("y", "x")]
    return {name: surface[name].attrs.get("units", f"({units})^2" if name == "variance" else units) for name in maps}


def write_geotiff(surface: xr.Dataset, path: Path, tags: Mapping[str, str]) -> None:
    """A north-up, cloud-optimised GeoTIFF with a named band for each layer, and NaN where there is no value."""
    bands = _bands(surface)
    profile = {"crs": surface.rio.crs, "transform": surface.rio.transform(), "nodata": np.nan, "dtype": "float32"}
    packing = {"compress": "deflate", "blocksize": 256, "overview_resampling": "average"}
    width, height = surface.sizes["x"], surface.sizes["y"]
    with rasterio.MemoryFile() as memory:  # on a full disk, GDAL can leave half a file and raise nothing
        with memory.open(driver="COG", width=width, height=height, count=len(bands), **profile, **packing) as raster:
            for band, (layer, units) in enumerate(bands.items(), 1):
                raster.write(surface[layer].values.astype("float32"), band)
                raster.set_band_description(band, layer)
                raster.set_band_unit(band, units)
            raster.update_tags(**{name: str(value) for name, value in surface.attrs.items()} | dict(tags))
        path.write_bytes(memory.read())


def write_geopackage(layers: Mapping[str, gpd.GeoDataFrame], path: Path, tags: Mapping[str, str]) -> None:
    """Layers in one GeoPackage, of the version that older GIS programs open without a warning."""
    pyogrio.set_gdal_config_options(_NO_CLOCK)
    try:
        for name, frame in layers.items():
            pyogrio.write_dataframe(
                frame,
                path,
                name,
                "GPKG",
                promote_to_multi=True,
                layer_metadata=dict(tags) or None,
                dataset_options={"VERSION": "1.2"},
            )
        _check_whole(path, layers)
    except (DataSourceError, DataLayerError, sqlite3.Error) as error:  # GDAL does not pass on the system's cause
        raise OSError(errno.EIO, f"{path.name} could not be written") from error
    finally:
        pyogrio.set_gdal_config_options(dict.fromkeys(_NO_CLOCK))


def _check_whole(path: Path, layers: Mapping[str, gpd.GeoDataFrame]) -> None:
    """GDAL finishes a layer as it closes the file, and raises nothing if the disk has filled by then."""
    with closing(sqlite3.connect(path)) as database:
        for name, frame in layers.items():
            (rows,) = database.execute(f'SELECT count(*) FROM "{name}"').fetchone()
            index = database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [f"rtree_{name}_geom"]).fetchone()
            if rows != len(frame) or not index:
                raise DataLayerError(f"The layer {name} is not whole")
