"""Latitude and longitude to metres."""

import numpy as np

from crgym.kernels.arrays import Floats

_EQUATOR_RADIUS_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # WGS 84

MAX_RADIUS_M = 500_000
"""This far from the centre, the projection shortens distances by 0.3%."""


def _unit_normals(latitude: Floats, longitude: Floats) -> Floats:
    across = np.cos(latitude)
    return np.stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)], -1)


def project(latitude_deg: Floats, longitude_deg: Floats) -> tuple[Floats, Floats]:
    """Onto the plane that touches the Earth amid the points.

    Returns (N, 2) metres east and north, from 0 up, and each point's distance from the middle.
    """
    latitude = np.radians(latitude_deg)
    normals = _unit_normals(latitude, np.radians(longitude_deg))
    curvature_m = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    points_m = normals * curvature_m[:, None] * [1, 1, 1 - _ECCENTRICITY_SQUARED]
    x, y, z = np.median(normals, axis=0)  # of vectors, so that the date line does not matter
    middle_latitude, middle_longitude = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    east = _unit_normals(np.zeros(()), middle_longitude + np.pi / 2)
    north = _unit_normals(middle_latitude + np.pi / 2, middle_longitude)
    flat_m = points_m @ np.column_stack([east, north])
    distance_m = np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1)
    return (flat_m - flat_m.min(axis=0)).round(4), distance_m
