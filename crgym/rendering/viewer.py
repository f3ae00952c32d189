"""Frames of a batch of worlds, as pixels or in a window."""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crgym.rendering.scene import Notes
from crgym.scenario import Scenario
from crgym.world.worlds import Worlds


class Viewer(Notes):
    """Its methods import matplotlib themselves, as that is slow."""

    def __init__(self, worlds: Worlds, scenario: Scenario, frames_per_s: int) -> None:
        super().__init__(worlds)
        self._scenario, self._frame_s = scenario, 1 / frames_per_s
        self._window: Any = None

    def pixels(self, world: int = 0) -> NDArray[np.uint8]:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        from crgym.rendering.frame import DPI, SIZE_IN, draw_frame

        canvas = FigureCanvasAgg(Figure(figsize=SIZE_IN, dpi=DPI))
        draw_frame(canvas.figure, self._scenario, self.scene(world))
        return np.array(canvas.buffer_rgba())[..., :3].copy()

    def show(self) -> None:
        from matplotlib import pyplot

        from crgym.rendering.frame import DPI, SIZE_IN, draw_frame

        if opening := self._window is None:
            self._window = pyplot.figure(figsize=SIZE_IN, dpi=DPI)
        canvas = self._window.canvas
        if canvas.required_interactive_framework is None:
            if opening:
                logging.getLogger("crgym").warning(
                    "matplotlib cannot open a window here; use render_mode='rgb_array'"
                )
            return
        if opening:
            self._window.show()
        draw_frame(self._window, self._scenario, self.scene(0))
        canvas.start_event_loop(self._frame_s)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None}  # a copy opens its own
