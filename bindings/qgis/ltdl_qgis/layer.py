"""A raster layer as the library's input."""

import os
import re

from osgeo import gdal
from qgis.core import QgsProcessingException, QgsProcessingFeedback, QgsProcessingUtils, QgsRasterLayer

from .extent import Extent, window
from .library import Denoiser, FileFailure, Report, describe

# Those whose files the library reads as GDAL does.
DIRECT_DRIVERS = ["GTiff", "ENVI"]
# GDAL takes the first axis of these for the bands, whatever the product says.
PRODUCT_DRIVERS = ["HDF5Image", "HDF5", "netCDF"]
SUBDATASET = re.compile(r'(?:HDF5|NETCDF):"?(?P<file>(?:[a-z]:)?[^"]+?)"?:(?P<variable>[^:]+)', re.IGNORECASE)


def _product(layer: QgsRasterLayer) -> "tuple[str, dict[str, str]] | None":
    """The file that holds the layer, and the choice of its variable."""
    source = str(layer.source())
    if parts := SUBDATASET.fullmatch(source):
        source, choice = parts["file"], {"variable": "/" + parts["variable"].strip('"/')}
    else:
        choice = {}
    return (source, choice) if os.path.isfile(source) else None


def _copy(dataset: gdal.Dataset, system: "str | None", feedback: QgsProcessingFeedback) -> str:
    feedback.pushInfo("Copying the layer to a temporary GeoTIFF.")
    path = str(QgsProcessingUtils.generateTempFilename("input.tif"))
    copy = gdal.Translate(path, dataset, outputSRS=system, callback=lambda *_: not feedback.isCanceled())
    if copy is None and not feedback.isCanceled():
        raise QgsProcessingException(f"GDAL cannot copy this layer: {gdal.GetLastErrorMsg()}")
    return path


def _give_system(target: str, layer: QgsRasterLayer, is_overridden: bool) -> None:
    """The user's system wins over the product's, and GDAL's stands in for one that the library does not know."""
    if layer.crs().isValid() and (is_overridden or not gdal.Open(target).GetProjection()):
        gdal.Open(target, gdal.GA_Update).SetProjection(layer.crs().toWkt())


def _dataset(layer: QgsRasterLayer) -> gdal.Dataset:
    dataset = gdal.Open(layer.source()) if layer.providerType() == "gdal" else None
    if dataset is None:
        raise QgsProcessingException(f"GDAL cannot open the layer {layer.name()}. Export it as a GeoTIFF first.")
    return dataset


def file_of(layer: QgsRasterLayer, feedback: QgsProcessingFeedback, is_overridden: bool = False) -> str:
    """Its own if the library reads that as GDAL does, and otherwise a copy."""
    dataset, source = _dataset(layer), str(layer.source())
    if dataset.GetDriver().ShortName in DIRECT_DRIVERS and not is_overridden and os.path.isfile(source):
        return source
    return _copy(dataset, layer.crs().toWkt() if is_overridden else None, feedback)


def denoise_layer(
    denoiser: Denoiser,
    layer: QgsRasterLayer,
    extent: "Extent | None",
    target: str,
    choices: dict[str, str],
    feedback: QgsProcessingFeedback,
) -> "Report | None":
    """Reads the layer's own file if the library can, and otherwise a copy. Returns what `Denoiser.run` does."""

    def go_on(fraction: float) -> bool:
        feedback.setProgress(100 * fraction)
        return not feedback.isCanceled()

    def run(source: str, reading: dict[str, str]) -> "Report | None":
        part = {"window": window(extent, layer, describe(source, reading))} if extent else {}
        return denoiser.run(source, target, {**choices, **reading, **part}, go_on)

    dataset, is_overridden = _dataset(layer), layer.crs() != layer.dataProvider().crs()
    if dataset.GetDriver().ShortName in PRODUCT_DRIVERS and (product := _product(layer)):
        try:
            report = run(*product)
        except FileFailure as failure:
            # Only where GDAL has found a map does it know which axes are the image's.
            if dataset.GetGeoTransform(can_return_null=True) is None:
                raise
            feedback.pushWarning(f"The layer is read through GDAL instead: {failure}")
        else:
            for image in filter(None, (target, choices.get("uncertainty")) if report else ()):
                _give_system(image, layer, is_overridden)
            return report
    source = file_of(layer, feedback, is_overridden)
    return None if feedback.isCanceled() else run(source, {})
