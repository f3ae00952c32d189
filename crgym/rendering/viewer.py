"""Draws the frames of a batch of worlds, as arrays of pixels or in a window."""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crgym.rendering.scene import SceneRecorder
from crgym.scenario import Scenario
from crgym.world.worlds import Worlds


class Viewer(SceneRecorder):
    """Records the slots of a batch of worlds, and draws them on request.

    matplotlib is slow to import, so each method imports it only when it has something to draw.

    Args:
        worlds: the worlds to draw.
        scenario: their scenario.
        frames_per_s: the speed at which `show` displays an episode.
    """

    def __init__(self, worlds: Worlds, scenario: Scenario, frames_per_s: int) -> None:
        super().__init__(worlds)
        self._scenario = scenario
        self._frame_s = 1 / frames_per_s
        self._window: Any = None

    def pixels(self, world: int = 0) -> NDArray[np.uint8]:
        """Return the frame of one world as an RGB image, of shape (560, 1120, 3)."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        from crgym.rendering.frame import DPI, SIZE_INCHES, draw_frame

        canvas = FigureCanvasAgg(Figure(figsize=SIZE_INCHES, dpi=DPI))
        draw_frame(canvas.figure, self._scenario, self.scene(world))
        return np.array(canvas.buffer_rgba())[..., :3].copy()

    def show(self) -> None:
        """Show the first world in a window for one frame's time. Without a screen, warn once."""
        from matplotlib import pyplot

        from crgym.rendering.frame import DPI, SIZE_INCHES, draw_frame

        is_first_frame = self._window is None
        if is_first_frame:
            self._window = pyplot.figure(figsize=SIZE_INCHES, dpi=DPI)
        canvas = self._window.canvas
        if canvas.required_interactive_framework is None:
            if is_first_frame:
                logging.getLogger("crgym").warning(
                    "matplotlib cannot open a window here; use render_mode='rgb_array'"
                )
            return
        if is_first_frame:
            self._window.show()
        draw_frame(self._window, self._scenario, self.scene(0))
        canvas.start_event_loop(self._frame_s)

    def close(self) -> None:
        """Close the window, if it is open."""
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None}  # a copy opens its own
