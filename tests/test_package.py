import re
import subprocess
import sys
from pathlib import Path

import pytest

from jaxtides import api
from jaxtides.app.config import Config, Fitting, Model, Observations, Satellite

DOCS = Path(__file__).parents[1] / "docs"


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


def test_without_float64_the_first_call_shows_the_line_to_add(monkeypatch):
    monkeypatch.delenv("JAX_ENABLE_X64", raising=False)
    assert 'jax.config.update("jax_enable_x64", True)' in python("import jaxtides; jaxtides.egm2008(2)").stderr


def test_help_does_not_import_jax():
    code = "import sys; from jaxtides.app.cli import exit_status; print(exit_status(['--help']), 'jax' in sys.modules)"
    assert python(code).stdout.endswith("0 False\n")


def test_the_examples_of_the_python_page_run_and_print_what_it_says(capsys):
    code = "\n".join(re.findall(r"```python\n(.*?)```", (DOCS / "python.md").read_text(encoding="utf-8"), re.DOTALL))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("python.md", api.__all__),
        ("config.md", [key for each in (Config, Satellite, Model, Observations, Fitting) for key in each.model_fields]),
    ],
)
def test_every_public_name_is_documented(page, names):
    text = (DOCS / page).read_text(encoding="utf-8")
    assert [name for name in names if not re.search(rf"`\[*{name}\b", text)] == []
