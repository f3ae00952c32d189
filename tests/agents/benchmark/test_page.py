import csv
import re
import shutil

from crgym_agents.benchmark import run_benchmark
from crgym_agents.benchmark.tables import paired_table
from support import csv_rows


def test_names_stay_text_and_the_page_needs_no_network(tmp_path, crgym_command):
    agents = {"<b>x": "greedy", "=1+1": "random", r"_$\bad{$": "random"}
    run_benchmark(agents, "small", seeds=2, slots=2, out="run", workers=1)
    page = (tmp_path / "run/report.html").read_text("utf-8")
    assert "&lt;b&gt;x" in page
    assert "<b>" not in page
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)"', page)} == {"data:"}
    with (tmp_path / "run/slots.csv").open() as file:
        assert {row["agent"] for row in csv.DictReader(file)} == {"<b>x", "'=1+1", r"_$\bad{$"}
    table = csv_rows(tmp_path / "run/table.csv")
    assert table[1]["agent"] == "'=1+1"
    assert -1 < float(table[1]["utility_low"]) < 1
    assert r"\_\$\textbackslash{}bad\{\$ & " in (tmp_path / "run/table.tex").read_text("utf-8")

    (tmp_path / "moved").mkdir()
    shutil.copy(tmp_path / "run/summary.json", tmp_path / "moved")
    assert crgym_command("report", "moved")[0] == 0
    assert (tmp_path / "moved/report.html").read_text("utf-8") == page
    assert len(list(tmp_path.glob("moved/figures/*.pdf"))) == 3
    assert "no finished run" in crgym_command("report", "nowhere")[1]


def test_differences_are_paired_by_seed():
    agents = {"a": {"utility_by_seed": [0.2, 0.9]}, "moea": {"utility_by_seed": [0.1, 0.8]}}
    assert paired_table(agents, 2).rows == [["a", "+0.100", "[+0.100, +0.100]", "2 of 2"]]
