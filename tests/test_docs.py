"""Every Python example in the README and the docs runs."""

import re

import pytest
from support import ROOT

BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = {
    str(page.relative_to(ROOT)): page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if BLOCK.search(text)])
@pytest.mark.filterwarnings("error::tfdenoise.ConvergenceWarning")
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in BLOCK.finditer(PAGES[page]):
        # Blank lines in front make a traceback point at the page's own line.
        padding = "\n" * PAGES[page].count("\n", 0, block.start(1))
        exec(compile(padding + block[1], str(ROOT / page), "exec"), namespace)


def test_no_example_is_fenced_so_that_it_would_be_missed():
    for page, text in PAGES.items():
        fences = re.findall(r"^\s*(?:```|~~~)\s*py", text, re.MULTILINE | re.IGNORECASE)
        assert len(fences) == len(BLOCK.findall(text)), page
