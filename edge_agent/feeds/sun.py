"""Where the sun is, and how much of it falls on a plane. Times are Unix times."""

from dataclasses import dataclass

import numpy as np

from hushgrid_core.arrays import Floats

# The kW from a kW of panels under 1000 W/m², after heat, wiring, dirt and the inverter.
PERFORMANCE_RATIO = 0.85

_J2000_S = 946_728_000
_SOLAR_CONSTANT_W_M2 = 1366.1
_ALBEDO = 0.2
_LOW_SUN = 0.065  # the cosine of a zenith of 86°. Dividing by less would only magnify errors


def direction(times_s: Floats, latitude: float, longitude: float) -> tuple[Floats, Floats, Floats]:
    """East, north and up of a unit vector, by the Astronomical Almanac's short formulas."""
    days = (times_s - _J2000_S) / 86400
    anomaly = _anomaly(times_s)
    centre = 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    ecliptic = np.radians(280.460 + 0.9856474 * days + centre)
    obliquity = np.radians(23.439 - 4e-7 * days)
    ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    hour_angle = np.radians(280.46062 + 360.98564737 * days + longitude) - ascension
    polar, meridian = np.sin(declination), np.cos(declination) * np.cos(hour_angle)
    sine, cosine = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    east = -np.cos(declination) * np.sin(hour_angle)
    return east, cosine * polar - sine * meridian, sine * polar + cosine * meridian


@dataclass(frozen=True, repr=False)
class Plane:
    """In degrees. `tilt` is 0 when flat, and `azimuth` is a compass bearing: 180 faces south."""

    latitude: float
    longitude: float
    tilt: float
    azimuth: float

    def irradiance_w_m2(self, times_s: Floats, clearness: float) -> Floats:
        """When the ground gets that share of what a clear sky would give it.

        The clear sky is Haurwitz's, Erbs splits it into beam and diffuse light, and Hay and Davies
        turn those onto the plane.
        """
        east, north, up = direction(times_s, self.latitude, self.longitude)
        tilt, azimuth = np.radians([self.tilt, self.azimuth])
        facing = np.sin(tilt) * (east * np.sin(azimuth) + north * np.cos(azimuth))
        facing = np.maximum(facing + np.cos(tilt) * up, 0.0)
        ground = clearness * 1098 * np.maximum(up, 0.0) * np.exp(-0.059 / np.maximum(up, 1e-3))
        space, up = (
            _SOLAR_CONSTANT_W_M2 * (1 + 0.0334 * np.cos(_anomaly(times_s))),
            up.clip(_LOW_SUN),
        )
        diffuse = ground * _diffuse_share(ground / (space * up))
        beam = (ground - diffuse) / up
        around_sun, sky_in_view = beam / space, (1 + np.cos(tilt)) / 2
        sky = diffuse * (around_sun * facing / up + (1 - around_sun) * sky_in_view)
        return np.asarray(beam * facing + sky + _ALBEDO * ground * (1 - sky_in_view))


def _anomaly(times_s: Floats) -> Floats:
    return np.radians(357.528 + 0.9856003 * (times_s - _J2000_S) / 86400)


def _diffuse_share(index: Floats) -> Floats:
    between = np.polyval([12.336, -16.638, 4.388, -0.1604, 0.9511], index)
    return np.select([index <= 0.22, index <= 0.8], [1 - 0.09 * index, between], 0.165)
