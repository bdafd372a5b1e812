"""What QGIS loads."""

from qgis.core import Qgis, QgsApplication, QgsProcessingProvider

from .algorithm import Denoise

# GDAL's driver, and an extension.
FORMATS = [("GTiff", "tif"), ("GTiff", "tiff"), ("ENVI", "bsq"), ("ENVI", "bil"), ("ENVI", "bip")]


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "ltdl"

    def name(self) -> str:
        return "LTDL"

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(Denoise())

    # QGIS 4 derives the extensions from the formats, and lets only those be overridden.
    if Qgis.QGIS_VERSION_INT >= 39900:

        def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
            return FORMATS

    else:

        def supportedOutputRasterLayerExtensions(self) -> list[str]:
            return [extension for _, extension in FORMATS]


class Plugin:
    provider: "Provider | None" = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = None
