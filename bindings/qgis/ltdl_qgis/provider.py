"""What QGIS loads."""

from qgis.core import QgsApplication, QgsProcessingProvider

from .algorithm import Denoise


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "ltdl"

    def name(self) -> str:
        return "LTDL"

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(Denoise())

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff", "bsq", "bil", "bip"]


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
