import re
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crgym_agents.output.latex import tabular
from crgym_agents.output.tables import Table

AWKWARD_LABELS = [
    "[1]",
    "*",
    r"a_b & 100% $x^2$ #1 {~}",
    r"\input{x}",
    '<a|b>--"c"`',
    "δ=λ Ω é\nx",
    "-1",
]


@given(st.text(), st.text())
def test_any_label_stays_within_its_cell(label, title):
    lines = tabular(Table(title, ["Agent", "x"], [[label, "1"]])).splitlines()
    code = [line for line in lines if not line.startswith("%")]
    *_, row, _bottom_rule, _end = code
    without_escapes = re.sub(r"\\[&%$#_{}]", "", row.removesuffix(r" & 1 \\"))
    assert len(code) == 7
    assert not set(without_escapes) & set("&%#_~")
    assert row[0] not in "[*"
    assert without_escapes.count("{") == without_escapes.count("}")
    assert "\\\\" not in without_escapes


def test_commands_are_text_and_numbers_get_a_minus_sign():
    text = tabular(Table("", ["A", "B"], [[r"\input{x}", "-0.5 (9%)\n[-1, 2]"]]))
    assert r"\textbackslash{}input\{x\} & $-$0.5 (9\%) \\" in text
    assert "\n & {[}$-$1, 2{]}" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs a TeX installation")
def test_pdflatex_compiles_a_table_of_awkward_labels(tmp_path):
    table = tabular(
        Table("50%", ["Agent", "(Mbit/s)²"], [[label, "-1"] for label in AWKWARD_LABELS])
    )
    document = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{table}"
    (tmp_path / "t.tex").write_text(document + r"\end{document}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"]
    assert subprocess.run(command, cwd=tmp_path).returncode == 0
