"""An extent on the map as a window of an image's pixels."""

import math
from collections.abc import Callable

from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException, QgsRasterLayer, QgsRectangle

from .library import Report

# The user's extent in a coordinate system.
Extent = Callable[[QgsCoordinateReferenceSystem], QgsRectangle]
# Where QGIS draws an image that has no map.
UNPLACED = (0, 1, 0, 0, 0, -1)
# In pixels. Chosen: an edge that lies on a pixel's border but for rounding takes no further pixel.
SLACK = 1e-3


def window(extent: Extent, layer: QgsRasterLayer, facts: Report) -> str:
    """The pixels that the extent touches, as the command's --window, in the file that has these `facts`."""
    place = facts["georeference"] or {}
    system = layer.crs() if layer.crs().isValid() else QgsCoordinateReferenceSystem(f"EPSG:{place.get('epsg')}")
    box, to_pixels = extent(system), gdal.InvGeoTransform(place.get("transform") or UNPLACED)
    if to_pixels is None or box.isEmpty() or not box.isFinite():
        raise QgsProcessingException("The extent cannot be placed on the layer.")
    corners = [(x, y) for x in (box.xMinimum(), box.xMaximum()) for y in (box.yMinimum(), box.yMaximum())]
    pixels = [gdal.ApplyGeoTransform(to_pixels, *corner) for corner in corners]
    sides = []
    for axis, length in ((1, facts["shape"][0]), (0, facts["shape"][1])):
        first = max(0, math.floor(min(pixel[axis] for pixel in pixels) + SLACK))
        end = min(length, math.ceil(max(pixel[axis] for pixel in pixels) - SLACK))
        if first >= end:
            raise QgsProcessingException("The extent lies outside the layer.")
        sides.append(f"{first + 1}-{end}")
    return ",".join(sides)
