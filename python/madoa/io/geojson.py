"""Fixes as GeoJSON (RFC 7946), which map programs open."""

from collections.abc import Iterator
from typing import Any

from ..location.bearings import BandBearings
from ..location.fix import Fix, bearing_lines

FORMAT = 1

Json = dict[str, Any]


def feature_collection(fixes: list[tuple[BandBearings, Fix | None]]) -> Json:
    """For each band: its bearings that agree and those that do not, its ellipse and its point."""
    features = [feature for band, fix in fixes for feature in _features(band, fix)]
    return {"type": "FeatureCollection", "madoa:format": FORMAT, "features": features}


def _features(band: BandBearings, fix: Fix | None) -> Iterator[Json]:
    def feature(kind: str, shape: str, coordinates: Any, **more: Any) -> Json:
        return {
            "type": "Feature",
            "geometry": {"type": shape, "coordinates": coordinates},
            "properties": {"kind": kind, "frequency_hz": band.frequency_hz, **more},
        }

    lines, agrees = bearing_lines(band.places(), fix)
    for kind, chosen in (("bearings", agrees), ("rejected bearings", ~agrees)):
        if chosen.any():
            yield feature(kind, "MultiLineString", lines[chosen].round(7).tolist())
    if fix:
        yield feature("95% ellipse", "Polygon", [fix.ellipse().round(7).tolist()])
        yield feature("fix", "Point", [fix.longitude_deg, fix.latitude_deg], **fix.fields())
