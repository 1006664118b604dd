"""A plugin that runs any model inside the ocean model Veros. Only this package imports Veros."""

from importlib.util import find_spec

if find_spec("veros") is None:
    raise ModuleNotFoundError(
        "The plugin needs Veros. Install it with: pip install 'bgc-component[veros]'", name="veros"
    )

from coupling.hosts.veros.plugin import Plugin

__all__ = ["Plugin"]
