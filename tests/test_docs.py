"""The docs' examples run: Python blocks, `sh` lines that call our commands, and the files that they show."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

import formulations.delay.cli.main
import lmikit.cli.main
import lmikit.modelling.model

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
COMMANDS = {"lmikit": lmikit.cli.main.main, "lmikit-delay": formulations.delay.cli.main.main}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(), {}
    for language, title, content in BLOCK.findall(text):
        if title:
            Path(title).write_text(content)
        elif language == "python":
            exec(compile(content, page.name, "exec"), names)
        elif language == "sh":
            for program, *arguments in (shlex.split(line, comments=True) for line in content.splitlines()):
                assert program not in COMMANDS or COMMANDS[program](arguments) == 0
    for link in re.findall(r"\]\(([\w./-]+)[#)]", BLOCK.sub("", text)):
        assert (page.parent / link).exists(), link


def test_docstring_examples():
    failed, attempted = doctest.testmod(lmikit.modelling.model)
    assert attempted and not failed
