"""The algorithm, with a parameter for each option that the library declares."""

import html
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsRasterLayer,
)

from .layer import denoise_layer
from .library import BOOL, CHOICE, INTEGER, REAL, Denoiser, Failure, Option

COMMON = ["preset", "sigma", "strength"]
LARGEST_INTEGER = 2**31 - 1


def key(option: Option) -> str:
    return option.name.upper().replace("-", "_").replace(".", "_")


def choices(option: Option) -> list[str]:
    return ["on", "off"] if option.kind == BOOL else option.choices


def parameter(option: Option) -> QgsProcessingParameterDefinition:
    """It starts unset, so that the preset decides."""
    label = option.name.replace("-", " ").capitalize()
    if option.name == "preset":
        own = QgsProcessingParameterEnum(
            key(option), label, option.choices, False, option.choices.index(option.default)
        )
    elif option.kind in (BOOL, CHOICE):
        own = QgsProcessingParameterEnum(key(option), label, choices(option), optional=True)
    elif option.kind in (INTEGER, REAL):
        kinds = QgsProcessingParameterNumber.Type
        kind = kinds.Integer if option.kind == INTEGER else kinds.Double
        least, most = max(option.limits[0], -LARGEST_INTEGER), min(option.limits[1], LARGEST_INTEGER)
        own = QgsProcessingParameterNumber(key(option), label, kind, None, True, least, most)
    else:
        own = QgsProcessingParameterString(key(option), label, optional=True)
    own.setHelp(html.escape(option.help))
    if option.name not in COMMON:
        own.setFlags(own.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return own


def added_no_data(layer: QgsRasterLayer) -> str:
    """The single values that the user has marked as missing in the layer's properties."""
    ranges = layer.dataProvider().userNoDataValues(1)
    return ",".join(repr(own.min()) for own in ranges if own.min() == own.max())


class Denoise(QgsProcessingAlgorithm):
    def createInstance(self) -> "Denoise":
        return Denoise()

    def name(self) -> str:
        return "denoise"

    def displayName(self) -> str:
        return "Denoise"

    def shortHelpString(self) -> str:
        return (
            "Removes noise, stripes, dead lines and impulses from a multispectral or hyperspectral raster. "
            "The noise is measured in the image, so no parameter is needed. "
            "The result keeps the position, no-data and band names, and the log says whether its check passed."
        )

    def initAlgorithm(self, configuration: object = None) -> None:
        self.addParameter(QgsProcessingParameterRasterLayer("INPUT", "Input layer"))
        with Denoiser() as denoiser:
            for option in sorted(denoiser.options(), key=lambda option: option.name not in COMMON):
                self.addParameter(parameter(option))
        self.addParameter(QgsProcessingParameterBoolean("FLOAT", "Floating-point result", False))
        self.addParameter(QgsProcessingParameterRasterDestination("OUTPUT", "Denoised"))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, str]:
        layer = self.parameterAsRasterLayer(parameters, "INPUT", context)
        if layer is None:
            raise QgsProcessingException(self.invalidRasterError(parameters, "INPUT"))
        target = self.parameterAsOutputLayer(parameters, "OUTPUT", context)
        choices = {"dtype": "float32"} if self.parameterAsBoolean(parameters, "FLOAT", context) else {}
        try:
            with Denoiser() as denoiser:
                if marks := added_no_data(layer):
                    denoiser.set("nodata", marks)
                for option in denoiser.options():
                    if value := self._text(option, parameters, context):
                        denoiser.set(option.name, value)
                said = denoise_layer(denoiser, layer, target, choices, feedback)
        except Failure as failure:
            raise QgsProcessingException(str(failure)) from None
        if said is None:
            return {}
        feedback.pushInfo(said[0])
        for warning in said[1:]:
            feedback.pushWarning(warning)
        return {"OUTPUT": target}

    def _text(self, option: Option, parameters: dict[str, Any], context: QgsProcessingContext) -> str:
        """Empty if it is not set."""
        if parameters.get(key(option)) in (None, ""):
            return ""
        if option.kind in (BOOL, CHOICE):
            return choices(option)[int(self.parameterAsEnum(parameters, key(option), context))]
        return str(self.parameterAsString(parameters, key(option), context))
