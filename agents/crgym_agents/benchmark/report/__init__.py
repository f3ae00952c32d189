"""The HTML report and its figures, drawn from a run's saved results."""

from pathlib import Path

from crgym_agents.benchmark import runner
from crgym_agents.benchmark.paper import experiment
from crgym_agents.benchmark.report.benchmark_page import benchmark_page
from crgym_agents.benchmark.report.page import write_page
from crgym_agents.benchmark.report.paper_page import paper_page
from crgym_agents.files import read_json

_KINDS = {
    "summary.json": (runner.FORMAT, benchmark_page),
    "reproduction.json": (experiment.FORMAT, paper_page),
}


def write_report(folder: Path) -> Path:
    for name, (newest_format, build_page) in _KINDS.items():
        if (folder / name).is_file():
            results = read_json(folder / name, newest_format)
            try:
                return write_page(build_page(results), results, folder)
            except KeyError as error:
                raise ValueError(f"{folder / name} lacks {error}; repeat the run") from None
    raise ValueError(
        f"{folder} holds no finished run; give the --out folder of `benchmark` or `reproduce`"
    )
