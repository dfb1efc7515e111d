"""The manual's Python runs, its links lead somewhere, and it names all that is public."""

import re
import shutil

import matplotlib
import pytest
from places import ROOT

import txcov

EXAMPLES = ROOT / "examples" / "README.md"
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md")), EXAMPLES]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", copy_function=shutil.copy)  # Wine lacks CopyFile2
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    names = {}
    for block in blocks(page):
        exec(compile(block, page.name, "exec"), names)
    assert len(names) > 1


def test_the_tutorial_opens_as_a_notebook_with_the_same_code():
    page = ROOT / "docs" / "tutorial.md"
    cells = pytest.importorskip("jupytext").read(page).cells
    assert [cell.source + "\n" for cell in cells if cell.cell_type == "code"] == blocks(page)


@pages
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_example_is_listed():
    names = {path.name for suffix in ("py", "toml") for path in EXAMPLES.parent.glob(f"*.{suffix}")}
    assert names == set(re.findall(r"\]\((\w+\.\w+)\)", EXAMPLES.read_text(encoding="utf-8")))


@pytest.mark.parametrize("name", txcov.__all__)
def test_every_public_name_is_there_and_in_the_manual(name):
    assert getattr(txcov, name).__doc__
    assert re.search(rf"`(txcov\.)?{name}\b", (ROOT / "docs" / "python.md").read_text(encoding="utf-8"))
