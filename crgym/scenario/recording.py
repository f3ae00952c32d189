"""A recorded spectrum as text, so that a scenario holds it whole."""

import base64

import numpy as np

from crgym.kernels.arrays import Flags
from crgym.scenario.limits import MAX_TRACE_CELLS


def pack(idle: Flags) -> str:
    """Base64 of each slot's flags, first channel in the highest bit, padded to whole bytes."""
    return base64.b64encode(np.packbits(idle, axis=1).tobytes()).decode()


def unpack(text: str, channel_count: int) -> Flags:
    try:
        rows = np.frombuffer(base64.b64decode(text, validate=True), np.uint8)
        rows = rows.reshape(-1, (channel_count + 7) // 8)
    except ValueError:
        rows = np.empty(0, np.uint8)
    if not 0 < len(rows) * channel_count <= MAX_TRACE_CELLS:
        raise ValueError(f"idle_bits is not a recording of {channel_count} channels; use `trace`")
    return np.unpackbits(rows, axis=1, count=channel_count).view(np.bool_)
