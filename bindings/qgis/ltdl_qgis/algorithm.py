"""The algorithm, with a parameter for each option that the library declares."""

import functools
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
    QgsProcessingParameterExtent,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsRasterLayer,
)

from .layer import denoise_layer, file_of
from .library import BOOL, CHOICE, INTEGER, REAL, Denoiser, Failure, Option

COMMON = ["preset", "sigma", "strength"]
LARGEST_INTEGER = 2**31 - 1
# The key, label and help of each. In lower case, and with hyphens, a key is the command's flag.
REFERENCES = [
    ("DARK", "Dark reference", "A scan with the shutter closed, of the layer's width and bands. It gives the noise."),
    ("WHITE", "White reference", "A scan of a white panel. The layer is then raw counts, and the result reflectance."),
    ("WHITE_DARK", "Dark of the white reference", "A dark scan at the white's exposure time, if that differs."),
]
FILES = [
    ("MODEL", "Model", "A file from `ltdl learn`, to apply instead of learning from the layer."),
    ("KEEP", "Signatures to keep", "Spectra whose amounts stay unbiased: CSV, text, NPY or an ENVI spectral library."),
    ("PANEL_SPECTRUM", "Spectrum of the white panel", "Its reflectance by wavelength, in a file of the same kinds."),
]
NOISE_FROM = "Errors that give the noise: auto for the file's own, the name of one of its variables, or another file."


def key(option: Option) -> str:
    return option.name.upper().replace("-", "_").replace(".", "_")


def choices(option: Option) -> list[str]:
    return ["on", "off"] if option.kind == BOOL else option.choices


def parameter(option: Option) -> QgsProcessingParameterDefinition:
    """It starts unset, so that the preset decides."""
    words = option.name.replace("-", " ")
    # Processing's dialogs have no headings.
    label = words.capitalize() if option.name in COMMON else f"{option.subject}: {words}"
    if option.name == "preset":
        own = QgsProcessingParameterEnum(
            key(option), label, choices(option), False, choices(option).index(option.default)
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
    return explained(own, option.help, is_advanced=option.name not in COMMON)


def explained(
    own: QgsProcessingParameterDefinition, text: str, is_advanced: bool = False
) -> QgsProcessingParameterDefinition:
    own.setHelp(html.escape(text))
    if is_advanced:
        own.setFlags(own.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return own


def stated(texts: dict[str, str]) -> dict[str, str]:
    return {name: text for name, text in texts.items() if text}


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
            options = {option.name: option for option in denoiser.options()}
        for name in COMMON:
            self.addParameter(parameter(options.pop(name)))
        extent = QgsProcessingParameterExtent("EXTENT", "Extent", optional=True)
        self.addParameter(explained(extent, "Only the pixels that it touches are denoised and written."))
        self.addParameter(QgsProcessingParameterBoolean("FLOAT", "Floating-point result", False))
        for kind, listed in ((QgsProcessingParameterFile, FILES), (QgsProcessingParameterRasterLayer, REFERENCES)):
            for name, label, text in listed:
                self.addParameter(explained(kind(name, label, optional=True), text, is_advanced=True))
        errors = QgsProcessingParameterString("NOISE_FROM", "Stated errors", optional=True)
        self.addParameter(explained(errors, NOISE_FROM, is_advanced=True))
        subjects = [option.subject for option in options.values()]
        for option in sorted(options.values(), key=lambda option: subjects.index(option.subject)):
            self.addParameter(parameter(option))

        self.addParameter(QgsProcessingParameterRasterDestination("OUTPUT", "Denoised"))
        errors = QgsProcessingParameterRasterDestination("UNCERTAINTY", "Standard errors", None, True, False)
        self.addParameter(explained(errors, "That of each sample of the result. It nearly doubles the time."))
        page = QgsProcessingParameterFileDestination("PAGE", "Page to explore", "HTML (*.html)", None, True, False)
        self.addParameter(explained(page, "Before and after, with spectra and the findings. It needs no network."))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, str]:
        layer = self.parameterAsRasterLayer(parameters, "INPUT", context)
        if layer is None:
            raise QgsProcessingException(self.invalidRasterError(parameters, "INPUT"))
        outputs = {name: self.parameterAsOutputLayer(parameters, name, context) for name in ("OUTPUT", "UNCERTAINTY")}
        outputs["PAGE"] = self.parameterAsFileOutput(parameters, "PAGE", context)
        choices = self._aids(parameters, context, feedback)
        choices |= {"uncertainty": outputs["UNCERTAINTY"], "preview": outputs["PAGE"]}
        choices["dtype"] = "float32" if self.parameterAsBoolean(parameters, "FLOAT", context) else ""
        extent = functools.partial(self.parameterAsExtent, parameters, "EXTENT", context)
        try:
            with Denoiser() as denoiser:
                if marks := added_no_data(layer):
                    denoiser.set("nodata", marks)
                for option in denoiser.options():
                    if value := self._text(option, parameters, context):
                        denoiser.set(option.name, value)
                part = extent if parameters.get("EXTENT") else None
                report = denoise_layer(denoiser, layer, part, outputs["OUTPUT"], stated(choices), feedback)
        except Failure as failure:
            raise QgsProcessingException(str(failure)) from None
        if report is None:
            return {}
        for sentence in report["summary"]:
            feedback.pushInfo(sentence)
        for warning in report["warnings"]:
            feedback.pushWarning(warning)
        return stated(outputs)

    def _aids(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, str]:
        """The files that shape the result, by the command's flags."""
        paths = {name: self.parameterAsFile(parameters, name, context) for name, *_ in FILES}
        paths["NOISE_FROM"] = self.parameterAsString(parameters, "NOISE_FROM", context)
        for name, *_ in REFERENCES:
            if parameters.get(name):
                scan = self.parameterAsRasterLayer(parameters, name, context)
                if scan is None:
                    raise QgsProcessingException(self.invalidRasterError(parameters, name))
                paths[name] = file_of(scan, feedback)
        return {name.lower().replace("_", "-"): path for name, path in paths.items()}

    def _text(self, option: Option, parameters: dict[str, Any], context: QgsProcessingContext) -> str:
        """Empty if it is not set."""
        if parameters.get(key(option)) in (None, ""):
            return ""
        if option.kind in (BOOL, CHOICE):
            return choices(option)[int(self.parameterAsEnum(parameters, key(option), context))]
        return str(self.parameterAsString(parameters, key(option), context))
