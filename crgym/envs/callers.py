"""Recognises the library that is calling, where it would fail obscurely or go wrong silently."""

import sys
from types import FrameType

_PASS_THE_REWARD_ON = {
    f"{wrapper}.step"
    for wrapper in ("Wrapper", "ObservationWrapper", "ActionWrapper", "OrderEnforcing", "TimeLimit")
}
_USE_SCALAR = 'stable-baselines3 needs one number, so use "CRAllocScalar-v0"'
_NEED_ONE_NUMBER = {
    ("stable_baselines3", "Monitor.step"): _USE_SCALAR,
    ("stable_baselines3", "DummyVecEnv.step_wait"): _USE_SCALAR,
    ("gymnasium", "SyncVectorEnv.step"): (
        "Gymnasium's SyncVectorEnv needs one number, so leave out vectorization_mode, or use "
        '"CRAllocScalar-v0" or MO-Gymnasium\'s MOSyncVectorEnv'
    ),
}


def refuse_scalar_callers() -> None:
    """Called from `step`. It objects only where the call is certain to fail."""
    frame: FrameType | None = sys._getframe(2)
    while frame and _place(frame)[0] == "gymnasium" and _place(frame)[1] in _PASS_THE_REWARD_ON:
        frame = frame.f_back
    if frame and (fix := _NEED_ONE_NUMBER.get(_place(frame))):
        raise TypeError(f"the reward of CRAlloc-v0 is a vector of three; {fix}")


def is_called_by(package: str) -> bool:
    """Return whether code of the top-level `package` is among the callers."""
    frame: FrameType | None = sys._getframe(1)
    while frame and _place(frame)[0] != package:
        frame = frame.f_back
    return frame is not None


def _place(frame: FrameType) -> tuple[str, str]:
    return frame.f_globals.get("__name__", "").partition(".")[0], frame.f_code.co_qualname
