"""The README and the pages that belong to no one part. The others are tested beside their code."""

import re
import shlex

import pytest

from tests.support.commands import hushgrid_process
from tests.support.project import PROJECT, blocks

README = PROJECT / "README.md"
PAGES = [README, *sorted((PROJECT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor
    folders = "hushgrid|hushgrid_core|edge_agent|cloud_node|tests|proto|deploy|benchmarks|examples"
    for path in re.findall(rf"`((?:{folders})/[\w/.]*)`", page.read_text()):
        assert (PROJECT / path).exists(), path


def test_the_readme_lists_every_page():
    assert {str(page.relative_to(PROJECT)) for page in PAGES[1:]} <= set(
        re.findall(r"docs/[\w/-]+\.md", README.read_text())
    )


def test_every_make_target_in_the_manual_exists():
    named = {
        name
        for page in PAGES
        for name in re.findall(r"(?m)(?:^|`)make ([a-z-]+)(?=`|  | [A-Z]|$)", page.read_text())
    }
    assert (
        {"run", "test"}
        <= named
        <= set(re.findall(r"(?m)^([a-z-]+):", (PROJECT / "Makefile").read_text()))
    )


@pytest.mark.slow
def test_the_readmes_next_steps(tmp_path):
    for line in blocks(README.read_text(), "sh")[1].splitlines():
        done = hushgrid_process(*shlex.split(line, comments=True)[1:], cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert (tmp_path / "street/out/report.html").exists()
    assert (tmp_path / "trial/coordinator/config.yaml").exists()


def test_the_api_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks((PROJECT / "docs/reference/api.md").read_text(), "python")[0], {})
    assert (
        capsys.readouterr().out.splitlines()[-1].startswith("optimal 2021-01-01 12:00:00-08:00 1.")
    )
