"""Runs inside QGIS's desktop: it installs the zip, uses the algorithm, and writes what it saw to seen.json."""

import configparser
import json
import os
import traceback
from pathlib import Path

import processing
import pyplugin_installer
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from pyplugin_installer.version_compare import isCompatible
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtTest import QTest
from qgis.utils import iface, pluginDirectory

ALGORITHM = "ltdl:denoise"
HOME = Path(os.environ["LTDL_TEST_HOME"])
seen = {}


def at(name):
    return str(HOME / name)


def describe(layer):
    provider = layer.dataProvider()
    return {
        "extent": layer.extent().toString(6),
        "system": layer.crs().authid(),
        "nodata": provider.sourceNoDataValue(1),
        "bands": [layer.bandName(band + 1) for band in range(layer.bandCount())],
    }


def dialog():
    layer = iface.addRasterLayer(at("scene.tif"), "scene")
    seen["input"] = describe(layer)
    window = processing.createAlgorithmDialog(ALGORITHM, {"INPUT": layer})
    window.resize(820, 720)
    window.show()
    QTest.qWait(500)
    window.grab().save(os.path.join(os.environ["SHOTS"], "qgis.png"))
    window.setParameters({"INPUT": layer, "OUTPUT": at("dialog.tif")})
    window.runButton().click()
    for _ in range(600):
        if loaded := [own for own in QgsProject.instance().mapLayers().values() if own is not layer]:
            seen["loaded"] = describe(loaded[0])
            break
        QTest.qWait(100)
    window.close()


def batch():
    window = BatchAlgorithmDialog(
        QgsApplication.processingRegistry().createAlgorithmById(ALGORITHM), iface.mainWindow()
    )
    panel = window.mainWidget()
    names = [own.name() for own in window.algorithm().parameterDefinitions()]
    panel.addRow()
    for row, source in enumerate(["scene.tif", "scene.vrt"]):
        panel.wrappers[row][names.index("INPUT")].setParameterValue(at(source), panel.processing_context)
        panel.wrappers[row][names.index("PRESET")].setParameterValue(0, panel.processing_context)
        column = panel.parameter_to_column["OUTPUT"]
        panel.tblParameters.cellWidget(row + 1, column).setValue(at(f"batch-{row}.tif"))
    window.runAlgorithm()
    # Newer releases run a batch in the background.
    for _ in range(600):
        if (HOME / "batch-1.tif").exists():
            break
        QTest.qWait(100)


def cancel():
    feedback = QgsProcessingFeedback()
    seen["progress"] = []
    feedback.progressChanged.connect(seen["progress"].append)
    feedback.progressChanged.connect(lambda percent: percent > 30 and feedback.cancel())
    processing.run(ALGORITHM, {"INPUT": at("scene.tif"), "OUTPUT": at("cancelled.tif")}, feedback=feedback)


def scripts():
    layer = QgsRasterLayer(at("scene.tif"))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(7, 7)])
    options = {"PRESET": 0, "SIGMA": "90", "STRIPES": 1, "STRENGTH": 0.5, "FLOAT": True}
    processing.run(ALGORITHM, {"INPUT": layer, "OUTPUT": at("options.tif"), **options})
    if (HOME / "real.tif").exists():
        processing.run(ALGORITHM, {"INPUT": at("real.tif"), "OUTPUT": at("real-denoised.tif")})
    try:
        processing.run(ALGORITHM, {"INPUT": at("scene.tif"), "SIGMA": "1,2", "OUTPUT": at("refused.tif")})
    except QgsProcessingException as refusal:
        seen["refusal"] = str(refusal)


def aids() -> None:
    files = {"MODEL": at("sensor.ltdl"), "DARK": at("dark.tif"), "KEEP": at("gas.csv"), "PAGE": at("look.html")}
    outputs = {"OUTPUT": at("aided.tif"), "UNCERTAINTY": at("errors.tif")}
    part = "400310,402100,5798200,5799400 [EPSG:32633]"
    seen["aided"] = sorted(processing.run(ALGORITHM, {"INPUT": at("scene.tif"), "EXTENT": part, **files, **outputs}))
    calibrated = {"WHITE": at("white.tif"), "OUTPUT": at("reflectance.tif"), "PRESET": 0}
    processing.run(
        ALGORITHM, {"INPUT": at("scene.tif"), "EXTENT": "13.54,13.56,52.32,52.335 [EPSG:4326]", **calibrated}
    )
    panel = {"PANEL_SPECTRUM": at("panel.csv"), "OUTPUT": at("panel.tif")}
    processing.run(ALGORITHM, {"INPUT": at("scene.tif"), **calibrated, **panel})
    processing.run(ALGORITHM, {"INPUT": at("scene.tif"), "NOISE_FROM": at("white.tif"), "OUTPUT": at("stated.tif")})
    try:
        processing.run(ALGORITHM, {"INPUT": at("scene.tif"), "EXTENT": "0,9,0,9", "OUTPUT": at("refused.tif")})
    except QgsProcessingException as refusal:
        seen["outside"] = str(refusal)
    algorithm = QgsApplication.processingRegistry().algorithmById(ALGORITHM)
    seen["labels"] = [own.description() for own in algorithm.parameterDefinitions()]


def products() -> None:
    neon = QgsRasterLayer(f'HDF5:"{at("neon.h5")}"://SITE/Reflectance/Reflectance_Data')
    prisma = QgsRasterLayer(f'HDF5:"{at("prisma.he5")}"://HDFEOS/SWATHS/PRS_L2D_HCO/Data_Fields/VNIR_Cube')
    processing.run(ALGORITHM, {"INPUT": neon, "OUTPUT": at("neon.tif")})
    processing.run(ALGORITHM, {"INPUT": prisma, "OUTPUT": at("prisma.tif")})
    neon.setCrs(QgsCoordinateReferenceSystem("EPSG:32619"))
    processing.run(ALGORITHM, {"INPUT": neon, "OUTPUT": at("assigned.tif")})


def manners() -> None:
    provider = QgsApplication.processingRegistry().providerById("ltdl")
    seen["extensions"] = provider.supportedOutputRasterLayerExtensions()
    metadata = configparser.ConfigParser()
    metadata.read(Path(pluginDirectory("ltdl_qgis")) / "metadata.txt")
    limits = [metadata["general"][f"qgis{end}Version"] for end in ("Minimum", "Maximum")]
    seen["admits"] = [isCompatible(version, *limits) for version in ("3.16.0", "3.22.0", "4.2.0")]
    seen["qt6"] = metadata["general"]["supportsQt6"]


def main():
    try:
        pyplugin_installer.instance().installFromZipFile(str(next(Path(os.environ["HOSTS"]).glob("*.zip"))))
        for step in (dialog, batch, cancel, scripts, aids, products, manners):
            step()
    except Exception:
        seen["failure"] = traceback.format_exc()
    (HOME / "seen.json").write_text(json.dumps(seen))
    # An orderly exit would ask whether to save the project.
    os._exit(0)


QTimer.singleShot(0, main)
