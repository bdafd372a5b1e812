"""LTDL as a provider of QGIS's Processing."""

from .provider import Plugin


def classFactory(iface: object) -> Plugin:
    return Plugin()
