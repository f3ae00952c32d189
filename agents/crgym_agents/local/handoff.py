"""Conventions for spectrum handoff: where the links of a channel go when it turns busy.

Links that shared a channel were compatible. If they all move to the same empty channel, they stay
so. They send no messages, so each link must work out that channel from what it has measured. The
right convention depends on what the links agree on:

| The links agree on | The links of a lost channel move to |
|---|---|
| the idle channels and those in use | the first empty idle channel, as in `LinkView.carried_over` |
| the idle channels only | the next empty idle channel after the lost one, cyclically |
| neither | no set channel: the others may not have lost it, so each link chooses for itself |

In the first convention, one channel that a link cannot measure shifts the targets of all later
ones. In the second, it matters only if its id is just above that of the lost channel.
"""

from crgym.envs.local.observation import match_channels
from crgym.kernels.arrays import Floats32, Ints
from crgym.kernels.compiled import inlined
from crgym.model.radio import NO_CHANNEL


@inlined
def fill_sources(
    idle: Floats32, used: Floats32, has_primary_users: bool, all_in_range: bool, sources: Ints
) -> int:
    """Find which links belong on each of one link's idle channels.

    Args:
        idle: (channels,) positive where the link may send in this slot, and 0 elsewhere.
        used: (channels,) positive where it knows that some link sent in the last slot.
        has_primary_users: as in `LocalRadio`.
        all_in_range: as in `LocalRadio`.
        sources: (channels,) receives, for each channel, the last slot's channel whose links belong
            on it now, or NO_CHANNEL.

    Returns:
        The number of channels that the link expects the network to use.
    """
    if has_primary_users:
        _keep_idle_channels(idle, used, sources)
        return _count_positive(used)
    if all_in_range:
        match_channels(idle, used, sources)
    else:
        _keep_idle_channels(idle, used, sources)
        _move_to_next_empty_channels(idle, used, sources)
    return min(_count_positive(used), _count_positive(idle))


@inlined
def _count_positive(values: Floats32) -> int:
    """Return the number of values above 0."""
    count = 0
    for index in range(len(values)):
        count += values[index] > 0
    return count


@inlined
def _keep_idle_channels(idle: Floats32, used: Floats32, sources: Ints) -> None:
    """Leave the links of each idle channel where they are, and give no other channel a source."""
    for channel in range(len(idle)):
        keeps_its_links = idle[channel] > 0 and used[channel] > 0
        sources[channel] = channel if keeps_its_links else NO_CHANNEL


@inlined
def _move_to_next_empty_channels(idle: Floats32, used: Floats32, sources: Ints) -> None:
    """Move the links of each lost channel to the next idle channel that has no source yet."""
    channel_count = len(idle)
    for lost in range(channel_count):
        if used[lost] == 0 or idle[lost] > 0:
            continue
        for step in range(1, channel_count):
            target = (lost + step) % channel_count
            if idle[target] > 0 and sources[target] == NO_CHANNEL:
                sources[target] = lost
                break
