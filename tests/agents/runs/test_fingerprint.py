"""An object's fingerprint is the same in each run of the script that defines it."""

import pickletools
import subprocess
import sys
from pathlib import Path

import cloudpickle
import pytest

from crgym_agents.runs.fingerprint import _is_cloudpickle_class_id

SCRIPT = """
from crgym_agents.runs.fingerprint import fingerprint

class Mine:
    def act(self, observation): return 1

def closure(count):
    return lambda: Mine(count)

print(fingerprint(Mine), fingerprint(Mine()), fingerprint(closure(3)), fingerprint(closure(10)))
"""


@pytest.mark.usefixtures("scratch_imports")
def test_a_scripts_objects_have_the_same_fingerprints_in_its_next_run():
    Path("script.py").write_text(SCRIPT)
    first, second = (subprocess.check_output([sys.executable, "script.py"]) for _ in range(2))
    assert first == second
    assert len(set(first.split())) == 4


def test_cloudpickles_private_table_still_holds_the_id_of_a_local_class():
    """If this fails after an upgrade of cloudpickle, adapt `_is_cloudpickle_class_id`."""

    class Local: ...

    pickled_values = {value for _, value, _ in pickletools.genops(cloudpickle.dumps(Local))}
    class_ids = [value for value in pickled_values if _is_cloudpickle_class_id(value)]
    assert len(class_ids) == 1
    assert len(class_ids[0]) == 32  # a UUID in hexadecimal
