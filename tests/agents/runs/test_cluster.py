"""The private API of Dask that crgym uses. Runs on a cluster are tested with their failures."""

import distributed

from crgym_agents.runs.cluster import _cancellation_check
from support import local_cluster, wait_until


def test_dasks_private_task_state_still_shows_a_cancellation(tmp_path):
    """If this fails after an upgrade of Dask, adapt `_cancellation_check`."""
    started = tmp_path / "started"
    noticed = tmp_path / "noticed"

    def wait_for_cancellation():
        is_cancelled = _cancellation_check()
        assert not is_cancelled()
        started.touch()
        wait_until(is_cancelled, seconds=20)
        noticed.touch()

    with (
        local_cluster(workers=1, threads=1, processes=False) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        future = client.submit(wait_for_cancellation)
        wait_until(lambda: started.exists() or future.done())
        assert not future.done(), future.exception()
        future.cancel()
        wait_until(noticed.exists, seconds=20)
