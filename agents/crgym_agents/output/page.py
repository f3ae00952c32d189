"""One self-contained HTML page of tables and charts."""

import base64
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from crgym_agents.output.files import read_json, write_records, write_text
from crgym_agents.output.latex import tabular
from crgym_agents.output.plotting import PAGE_WIDTH_IN, saved_figure
from crgym_agents.output.tables import Table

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
    table: Table  # for table.tex
    records: list[dict[str, Any]]  # for table.csv: its rows as plain numbers, in full


def write_page(
    build: Callable[[dict[str, Any]], Page],
    path: Path,
    newest_format: int,
    results: dict[str, Any] | None = None,
) -> Path:
    """report.html, its figures and its main table, beside the saved results at `path`."""
    results = results or read_json(path, newest_format)
    try:
        return _write(build(results), results, path.parent)
    except KeyError as error:
        raise ValueError(f"{path} lacks {error}; repeat the run") from None


def _write(page: Page, results: dict[str, Any], folder: Path) -> Path:
    write_text(folder / "table.tex", tabular(page.table))
    write_records(folder / "table.csv", page.records)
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
    with saved_figure(PAGE_WIDTH_IN, chart.height_in, *paths) as figure:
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
