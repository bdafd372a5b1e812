"""Denoises a satellite or airborne scene, and maps its NDVI. The scene's file must state its wavelengths.

python satellite_scene.py SCENE FOLDER
"""

import sys
from pathlib import Path

import numpy as np

import ltdl

RED, NEAR_INFRARED = 665, 842

scene, folder = ltdl.open(sys.argv[1]), Path(sys.argv[2])
if scene.wavelengths is None:
    sys.exit(f"{sys.argv[1]} states no wavelengths")
folder.mkdir(exist_ok=True)

# The file's no-data and bad bands are left as they are. Floats keep what rounding to its integers would lose.
clean, info = ltdl.denoise(scene, dtype=np.float32, return_info=True, uncertainty=True)
print(info)
ltdl.save(folder / "denoised.tif", clean)
ltdl.save(folder / "uncertainty.tif", info.uncertainty)
info.page().save(folder / "page.html")

nanometres = scene.wavelengths * (1000 if scene.wavelengths.max() < 30 else 1)
reflectance = clean.to_numpy()
red, infrared = (reflectance[..., np.abs(nanometres - centre).argmin()] for centre in (RED, NEAR_INFRARED))
ndvi = (infrared - red) / (infrared + red)
ltdl.save(
    folder / "ndvi.tif",
    ltdl.Image(ndvi, band_names=["NDVI"], nodata=np.nan, transform=scene.transform, epsg=scene.epsg, wkt=scene.wkt),
)
