"""Base64 encodings of a scenario's two large arrays: recorded spectrum and measured path loss.

As text, they are ordinary fields. So a scenario can be compared and saved as JSON, and does not
depend on the files that it was read from.
"""

from __future__ import annotations

import base64

import numpy as np
from numpy.typing import ArrayLike

from crgym.kernels.arrays import Bools, Floats
from crgym.model.path_loss import NO_SIGNAL_LOSS_DB
from crgym.scenario.limits import MAX_TRACE_CELLS

_LOSS_DTYPE = "<i4"  # little-endian 32-bit integers
_MICRO_DB_PER_DB = 1e6


def pack_idle(idle: Bools) -> str:
    """Encode a recording of the spectrum as the field `idle_bits`.

    Args:
        idle: (slots, channels) Whether each channel is idle in each slot.

    Returns:
        Base64 text with one bit for each flag. A slot is padded to whole bytes, and its first
        channel is the highest bit of its first byte.
    """
    return base64.b64encode(np.packbits(idle, axis=1).tobytes()).decode()


def unpack_idle(text: str, channel_count: int) -> Bools:
    """Decode the field `idle_bits`.

    Args:
        text: What `pack_idle` returned.
        channel_count: The number of channels in the recording.

    Returns:
        (slots, channels) Whether each channel is idle in each slot.

    Raises:
        ValueError: If the text is not such a recording, is empty, or exceeds the size limit.
    """
    bytes_per_slot = (channel_count + 7) // 8
    try:
        rows = np.frombuffer(base64.b64decode(text, validate=True), np.uint8)
        rows = rows.reshape(-1, bytes_per_slot)
    except ValueError:
        rows = np.empty(0, np.uint8)  # refused below
    if not 0 < len(rows) * channel_count <= MAX_TRACE_CELLS:
        raise ValueError(f"idle_bits is not a recording of {channel_count} channels; use `trace`")
    return np.unpackbits(rows, axis=1, count=channel_count).view(np.bool_)


def pack_loss(loss_db: ArrayLike) -> str:
    """Encode a table of measured path loss as the topology's field `path_loss_db`.

    Args:
        loss_db: (nodes, nodes) The loss in dB from the row's node to the column's. None, NaN
            and infinity mean that no signal arrives. They are stored as `NO_SIGNAL_LOSS_DB`,
            as is any greater loss. The diagonal is stored as 0.

    Returns:
        Base64 text of the rows, in millionths of a dB as little-endian 32-bit integers.

    Raises:
        ValueError: If the table is not a square of numbers, or a loss is negative.
    """
    try:
        table_db = np.array(loss_db, np.float64)
    except (TypeError, ValueError):
        table_db = np.empty(0)  # refused below
    if table_db.ndim != 2 or table_db.shape[0] != table_db.shape[1]:
        raise ValueError("must have a row and a column for each node")
    np.fill_diagonal(table_db, 0)
    if (table_db < 0).any():
        raise ValueError("must be losses, which are not negative")
    capped_db = np.fmin(table_db, NO_SIGNAL_LOSS_DB)  # fmin replaces NaN too
    micro_db = np.rint(capped_db * _MICRO_DB_PER_DB)
    return base64.b64encode(micro_db.astype(_LOSS_DTYPE).tobytes()).decode()


def unpack_loss(text: str, node_count: int) -> Floats:
    """Decode the topology's field `path_loss_db`.

    Args:
        text: What `pack_loss` returned.
        node_count: The number of nodes in the scenario.

    Returns:
        (nodes, nodes) The loss in dB from the row's node to the column's.

    Raises:
        ValueError: If the text is not a table of that size.
    """
    try:
        micro_db = np.frombuffer(base64.b64decode(text, validate=True), _LOSS_DTYPE)
        return micro_db.reshape(node_count, node_count) / _MICRO_DB_PER_DB
    except ValueError:
        message = f"path_loss_db must have a row and a column for each of the {node_count} nodes"
        raise ValueError(f"{message}; to name a file, use path_loss") from None
