"""Units as oceanographers spell them. UDUNITS knows their sizes, and we know what their amounts count."""

from bgc_component.units.spelling import factor, normalise, parse, powers, spell

PHOTONS_PER_JOULE = 4.57  # µmol of photons in a joule of photosynthetically active radiation

__all__ = ["PHOTONS_PER_JOULE", "factor", "normalise", "parse", "powers", "spell"]
