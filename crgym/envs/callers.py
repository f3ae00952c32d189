"""Finds out which library is calling an env, in order to explain a mistake that it would hide.

For example, stable-baselines3 fails deep inside its own code when it gets a vector reward.
`refuse_scalar_callers` raises first, with a message that names the env to use.

The tables below name methods of other libraries, which those may rename. The check then does
nothing, and `tests/envs/test_contracts.py` fails.
"""

import inspect
import traceback
from typing import NamedTuple


class _Caller(NamedTuple):
    """A function on the call stack: its top-level package, and its qualified name."""

    package: str
    function: str


# These hand the reward to their own caller unchanged.
_PASS_THROUGH_WRAPPERS = {
    _Caller("gymnasium", f"{wrapper}.step")
    for wrapper in ("Wrapper", "ObservationWrapper", "ActionWrapper", "OrderEnforcing", "TimeLimit")
}

# These are certain to fail on a vector reward. Each has the advice that the user gets.
_SB3_ADVICE = 'stable-baselines3 needs one number, so use "CRAllocScalar-v0"'
_SCALAR_ONLY_CALLERS = {
    _Caller("stable_baselines3", "Monitor.step"): _SB3_ADVICE,
    _Caller("stable_baselines3", "DummyVecEnv.step_wait"): _SB3_ADVICE,
    _Caller("gymnasium", "SyncVectorEnv.step"): (
        "Gymnasium's SyncVectorEnv needs one number, so leave out vectorization_mode, or use "
        '"CRAllocScalar-v0" or MO-Gymnasium\'s MOSyncVectorEnv'
    ),
}


def refuse_scalar_callers() -> None:
    """Check that whoever called the env can take a vector reward. Call it directly from `step`.

    Raises:
        TypeError: if the reward would reach code that is certain to fail on a vector.
    """
    _this_function, _step, *callers = _call_stack()
    receiver = next((caller for caller in callers if caller not in _PASS_THROUGH_WRAPPERS), None)
    if receiver in _SCALAR_ONLY_CALLERS:
        advice = _SCALAR_ONLY_CALLERS[receiver]
        raise TypeError(f"the reward of CRAlloc-v0 is a vector of three; {advice}")


def is_called_by(package: str) -> bool:
    """Return whether code of the top-level `package` is on the call stack."""
    return any(caller.package == package for caller in _call_stack())


def _call_stack() -> list[_Caller]:
    """Return the running functions, innermost first, beginning with the one that calls this."""
    stack = [
        _Caller(frame.f_globals.get("__name__", "").partition(".")[0], frame.f_code.co_qualname)
        for frame, _ in traceback.walk_stack(inspect.currentframe())
    ]
    return stack[1:]
