"""Write a run's report: one self-contained HTML page of tables and charts, from page.html."""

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

_MAX_SETTING_CHARACTERS = 2_000  # a longer value, such as a recording, is not shown


class Chart(NamedTuple):
    """A figure in a report.

    Attributes:
        name: The name of its files in the folder `figures`, without a suffix.
        title: The heading above it.
        note: The caption below it.
        draw: A function that draws it in an empty figure.
        height_in: Its height in inches. The width is `PAGE_WIDTH_IN`.
    """

    name: str
    title: str
    note: str
    draw: Callable[[Figure], None]
    height_in: float = 3.0


class Page(NamedTuple):
    """The content of a report.

    Attributes:
        title: The page's heading.
        command: The command line that repeats the run.
        parts: The tables and charts, in the order in which they are shown.
        table: The main table, which is also written to table.tex.
        records: The rows of table.csv, which holds the main results as unrounded numbers.
    """

    title: str
    command: str
    parts: list[Table | Chart]
    table: Table
    records: list[dict[str, Any]]


def write_page(
    build: Callable[[dict[str, Any]], Page],
    path: Path,
    newest_format: int,
    results: dict[str, Any] | None = None,
) -> Path:
    """Write report.html, table.tex, table.csv and the figures, beside a run's results file.

    Args:
        build: A function that lays out the page from the results.
        path: The run's JSON file of results.
        newest_format: The highest format version of that file which `build` can read.
        results: The results to show, or None to read them from `path`.

    Returns:
        The path of report.html.

    Raises:
        ValueError: If the file is invalid or too new, or the results lack a key that is needed.
    """
    results = results or read_json(path, newest_format)
    try:
        return _write_report_files(build(results), results, path.parent)
    except KeyError as error:
        raise ValueError(f"{path} lacks {error}; repeat the run") from None


def _write_report_files(page: Page, results: dict[str, Any], folder: Path) -> Path:
    """Write all files of a report, and return the path of report.html."""
    write_text(folder / "table.tex", tabular(page.table))
    write_records(folder / "table.csv", page.records)
    images = {
        part.name: _save_chart(part, folder) for part in page.parts if isinstance(part, Chart)
    }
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
        settings=_format_settings(results["settings"]),
    )
    write_text(folder / "report.html", html)
    return folder / "report.html"


def _save_chart(chart: Chart, folder: Path) -> str:
    """Save a chart as PNG and PDF, and return the PNG in base64 for embedding in the page."""
    png_path = folder / "figures" / f"{chart.name}.png"
    pdf_path = png_path.with_suffix(".pdf")
    with saved_figure(PAGE_WIDTH_IN, chart.height_in, png_path, pdf_path) as figure:
        chart.draw(figure)
    return base64.b64encode(png_path.read_bytes()).decode()


def _format_settings(settings: dict[str, Any], prefix: str = "") -> list[str]:
    """Flatten nested settings into lines such as "scenario.radio.noise_dbm = -100.0"."""
    lines = []
    for key, value in settings.items():
        if isinstance(value, dict):
            lines += _format_settings(value, f"{prefix}{key}.")
        else:
            text = json.dumps(value, ensure_ascii=False)
            if len(text) >= _MAX_SETTING_CHARACTERS:
                text = "(see run.json)"
            lines.append(f"{prefix}{key} = {text}")
    return lines
