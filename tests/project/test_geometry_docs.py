import re
from pathlib import Path

import pytest
from geometry_checks import needs_fem


@pytest.mark.slow
@pytest.mark.parametrize("page", ["geometry.md", pytest.param("domains.md", marks=needs_fem)])
def test_the_examples_print_what_their_comments_say(page, tmp_path, monkeypatch, capsys):
    text = (Path(__file__).parents[2] / "docs" / page).read_text("utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    promised = re.findall(r"\d+\.\d+", re.search(r"print\(.*# (.*)", code)[1])
    printed = capsys.readouterr().out.splitlines()[0].split()
    assert [f"{float(number):.4f}" for number in printed] == promised
