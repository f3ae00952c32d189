"""Projects latitude and longitude to metres.

The points on the WGS 84 ellipsoid are converted to Earth-centred Cartesian coordinates, and then to
the east and north coordinates of a local tangent plane.
"""

import numpy as np

from crgym.kernels.arrays import Floats

_EQUATOR_RADIUS_M = 6_378_137.0  # WGS 84
_ECCENTRICITY_SQUARED = 6.69437999014e-3  # WGS 84

MAX_RADIUS_M = 500_000
"""The furthest a node may be from the middle. There the projection shortens distances by 0.3%."""


def project(latitude_deg: Floats, longitude_deg: Floats) -> tuple[Floats, Floats]:
    """Project points onto the plane that touches the Earth in their middle.

    Args:
        latitude_deg: The latitude of each point, with shape (N,).
        longitude_deg: The longitude of each point, with shape (N,).

    Returns:
        The positions in metres east and north, with shape (N, 2), shifted so that the least of
        each coordinate is 0. Also each point's straight-line distance in metres from the median
        point, with shape (N,).

    Example:
        >>> import numpy as np
        >>> from crgym.scenario.readers.nodes.geography import project
        >>> positions_m, _ = project(np.array([60.0, 60.01]), np.array([10.0, 10.0]))
        >>> positions_m.round().tolist()
        [[0.0, 0.0], [0.0, 1114.0]]
    """
    latitude = np.radians(latitude_deg)
    normals = _unit_normals(latitude, np.radians(longitude_deg))
    # The radius of curvature in the prime vertical.
    radius_m = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    points_m = normals * radius_m[:, None] * [1, 1, 1 - _ECCENTRICITY_SQUARED]

    # The median of vectors, unlike that of longitudes, is right across the date line too.
    x, y, z = np.median(normals, axis=0)
    middle_latitude = np.arctan2(z, np.hypot(x, y))
    middle_longitude = np.arctan2(y, x)
    east = _unit_normals(np.zeros(()), middle_longitude + np.pi / 2)
    north = _unit_normals(middle_latitude + np.pi / 2, middle_longitude)

    plane_m = points_m @ np.column_stack([east, north])
    distance_m = np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1)
    return (plane_m - plane_m.min(axis=0)).round(4), distance_m


def _unit_normals(latitude: Floats, longitude: Floats) -> Floats:
    """Return the (..., 3) unit vectors that point straight up at these angles, in radians."""
    cos_latitude = np.cos(latitude)
    x = cos_latitude * np.cos(longitude)
    y = cos_latitude * np.sin(longitude)
    return np.stack([x, y, np.sin(latitude)], -1)
