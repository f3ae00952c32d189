"""One environment's picture: the slot just played, and the slots before it."""

import logging
from collections import deque
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from crgym.model.arrays import Floats, Ints
from crgym.model.problem import Allocation, Evaluation, Problem, evaluation_of
from crgym.model.world import Worlds
from crgym.rendering import panels
from crgym.scenario import Scenario

_SIZE_IN, _DPI = (11.2, 5.6), 100
_VISIBLE_SLOTS = 100
_LABELS = (
    "Energy efficiency (Mbit/J)",
    "Fairness ((Mbit/s)², lower is better)",
    "Spectrum utilization (links per channel)",
)
STYLE: dict[Any, Any] = {"font.size": 8.5, "axes.titlesize": 9, "text.parse_math": False}


class _Slot(NamedTuple):
    number: int
    idle: Ints
    used: Ints
    objectives: Floats
    feasible: bool


class Viewer:
    def __init__(self, scenario: Scenario, frames_per_s: int) -> None:
        self._scenario = scenario
        self._frame_s = 1 / frames_per_s
        self._history: deque[_Slot] = deque(maxlen=_VISIBLE_SLOTS)
        self._window: Figure | None = None

    def begin(self, problem: Problem) -> None:
        self._history.clear()
        self._topology = problem.topology
        self._played: tuple[Allocation, Evaluation] | None = None

    def record(self, worlds: Worlds, world: int, row: Floats) -> None:
        """Note the slot that a world has just played, with its scoring row."""
        problem, result = worlds.problem(world), evaluation_of(row.copy())
        allocation = Allocation(worlds.slots.channels[world], worlds.slots.power_mw[world])
        self._topology, self._played = problem.topology, (allocation, result)
        self._collided = (allocation.channels >= 0) & ~worlds.truly_idle[world, allocation.channels]
        number = self._history[-1].number + 1 if self._history else 1
        used = allocation.channels[allocation.channels >= 0]
        self._history.append(_Slot(number, problem.idle, used, result.objectives, result.feasible))

    def pixels(self) -> NDArray[np.uint8]:
        figure = Figure(figsize=_SIZE_IN, dpi=_DPI)
        canvas = FigureCanvasAgg(figure)
        with matplotlib.rc_context(STYLE):
            self._draw(figure)
            canvas.draw()
        return np.array(canvas.buffer_rgba())[..., :3].copy()

    def show(self) -> None:
        from matplotlib import pyplot

        opening = self._window is None
        if self._window is None:
            self._window = pyplot.figure(figsize=_SIZE_IN, dpi=_DPI)
        canvas = self._window.canvas
        if canvas.required_interactive_framework is None:
            if opening:
                logging.getLogger("crgym").warning(
                    "matplotlib cannot open a window here; use render_mode='rgb_array'"
                )
            return
        if opening:
            self._window.show()
        with matplotlib.rc_context(STYLE):
            self._window.clear()
            self._draw(self._window)
            canvas.draw()
        canvas.start_event_loop(self._frame_s)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None}  # a copy opens its own

    def _draw(self, figure: Figure) -> None:
        network = figure.add_axes((0.06, 0.085, 0.41, 0.8))
        panels.draw_nodes(network, self._scenario, self._topology)
        if self._played is None:
            panels.draw_plain_links(network, self._topology)
            status = "before the first slot"
        else:
            allocation, result = self._played
            out = result.sinr_db < self._scenario.radio.sinr_threshold_db
            channels, power_mw = allocation.channels, allocation.power_mw
            panels.draw_allocated_links(
                network, self._scenario, self._topology, channels, power_mw, out
            )
            panels.draw_collisions(network, self._topology, self._collided)
            slot = self._history[-1]
            use = f"{len(set(slot.used))} of {len(slot.idle)} idle channels used"
            verdict = f"{out.sum()} of {len(out)} links in outage" if out.any() else "feasible"
            status = f"slot {slot.number}, {use}, {verdict}"
            if self._collided.any():
                status += f", {self._collided.sum()} links (circled) collide with primary users"
        figure.text(0.06, 0.955, f"{self._scenario.name}: {status}", size=11, weight="bold")
        self._draw_history(figure)

    def _draw_history(self, figure: Figure) -> None:
        history = self._history
        idle, used = np.zeros((2, len(history), self._scenario.channel_count), np.bool_)
        for row, slot in enumerate(history):
            idle[row, slot.idle] = used[row, slot.used] = True
        strip = figure.add_axes((0.54, 0.565, 0.44, 0.32))
        first = history[0].number if history else 1
        panels.draw_occupancy(strip, idle, used, first, min(self._scenario.slots, _VISIBLE_SLOTS))
        strip.tick_params(labelbottom=False)
        numbers = np.arange(first, first + len(history))
        objectives = np.array([slot.objectives for slot in history]).reshape(-1, 3)
        feasible = np.array([slot.feasible for slot in history], np.bool_)
        for index, label in enumerate(_LABELS):
            axes = figure.add_axes((0.54, 0.395 - 0.155 * index, 0.44, 0.11), sharex=strip)
            panels.draw_objective(axes, label, numbers, objectives[:, index], feasible)
            axes.tick_params(labelbottom=index == 2)
        axes.set_xlabel("slot")
