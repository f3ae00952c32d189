"""One self-contained HTML page of tables and charts."""

import base64
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from crgym_agents.output.files import read_json, write_text
from crgym_agents.output.plotting import saved_figure
from crgym_agents.output.tables import Table

_WIDTH_IN = 7.2  # two columns of a journal page
_LONGEST = 2_000  # characters of a setting


class Chart(NamedTuple):
    name: str  # of its files
    title: str
    note: str
    draw: Callable[[Figure], None]
    height_in: float = 3.0


class Page(NamedTuple):
    title: str
    command: str
    parts: list[Table | Chart]


def write_page(build: Callable[[dict[str, Any]], Page], path: Path, newest_format: int) -> Path:
    """report.html and its figures, beside the saved results at `path`."""
    results = read_json(path, newest_format)
    try:
        return _write(build(results), results, path.parent)
    except KeyError as error:
        raise ValueError(f"{path} lacks {error}; repeat the run") from None


def _write(page: Page, results: dict[str, Any], folder: Path) -> Path:
    images = {part.name: _save(part, folder) for part in page.parts if isinstance(part, Chart)}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
    )
    html = environment.get_template("page.html").render(
        page=page,
        images=images,
        warnings=results.get("warnings", ()),
        failures=results.get("failures", {}),
        versions=results["versions"],
        settings=_setting_lines(results["settings"]),
    )
    write_text(folder / "report.html", html)
    return folder / "report.html"


def _save(chart: Chart, folder: Path) -> str:
    paths = [folder / "figures" / f"{chart.name}.{suffix}" for suffix in ("png", "pdf")]
    with saved_figure(_WIDTH_IN, chart.height_in, *paths) as figure:
        chart.draw(figure)
    return base64.b64encode(paths[0].read_bytes()).decode()


def _setting_lines(settings: dict[str, Any], prefix: str = "") -> list[str]:
    lines = []
    for key, value in settings.items():
        if isinstance(value, dict):
            lines += _setting_lines(value, f"{prefix}{key}.")
        else:
            text = json.dumps(value, ensure_ascii=False)
            lines.append(f"{prefix}{key} = {text if len(text) < _LONGEST else '(see run.json)'}")
    return lines


def short_label(name: str) -> str:
    """A long path would squeeze the axes away."""
    return name if len(name) <= 28 else "…" + name[-27:]


def add_legend(figure: Figure, handles: Sequence[Any], names: Sequence[str]) -> None:
    labels = [" " + short_label(name) for name in names]  # a leading _ would hide the entry
    figure.legend(handles, labels, loc="outside right upper", handlelength=2.6, handletextpad=0.3)
