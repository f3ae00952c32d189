"""Recorded spectrum and measured loss as text, so that a scenario holds them whole."""

import base64

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Bools, Floats
from crgym.model.path_loss import NO_SIGNAL_LOSS_DB
from crgym.scenario.limits import MAX_TRACE_CELLS


def pack(idle: Bools) -> str:
    """Base64 of each slot's flags, first channel in the highest bit, padded to whole bytes."""
    return base64.b64encode(np.packbits(idle, axis=1).tobytes()).decode()


def unpack(text: str, channel_count: int) -> Bools:
    try:
        rows = np.frombuffer(base64.b64decode(text, validate=True), np.uint8)
        rows = rows.reshape(-1, (channel_count + 7) // 8)
    except ValueError:
        rows = np.empty(0, np.uint8)
    if not 0 < len(rows) * channel_count <= MAX_TRACE_CELLS:
        raise ValueError(f"idle_bits is not a recording of {channel_count} channels; use `trace`")
    return np.unpackbits(rows, axis=1, count=channel_count).view(np.bool_)


def pack_loss(loss_db: ArrayLike) -> str:
    """Base64 of the table's rows, in millionths of a dB as little-endian 32-bit integers."""
    try:
        table = np.array(loss_db, np.float64)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or len(table) != table.shape[1]:
        raise ValueError("must have a row and a column for each node")
    np.fill_diagonal(table, 0)
    if (table < 0).any():
        raise ValueError("must be losses, which are not negative")
    micro_db = np.rint(np.fmin(table, NO_SIGNAL_LOSS_DB) * 1e6)  # a gap is None, NaN or infinity
    return base64.b64encode(micro_db.astype("<i4").tobytes()).decode()


def unpack_loss(text: str, node_count: int) -> Floats:
    try:
        micro_db = np.frombuffer(base64.b64decode(text, validate=True), "<i4")
        return micro_db.reshape(node_count, node_count) / 1e6
    except ValueError:
        message = f"path_loss_db must have a row and a column for each of the {node_count} nodes"
        raise ValueError(f"{message}; to name a file, use path_loss") from None
