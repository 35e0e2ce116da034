"""The docs' examples run: Python blocks, `sh` lines that call our commands, and the files that they show."""

import doctest
import importlib
import inspect
import re
import shlex
import subprocess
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
        elif language == "c":
            subprocess.run(
                ["cc", "-std=c99", "-Wall", "-Werror", "-c", "-xc", "-"], input=content.encode(), check=True
            )
        elif language == "sh":
            for program, *arguments in (shlex.split(line, comments=True) for line in content.splitlines()):
                assert program not in COMMANDS or COMMANDS[program](arguments) == 0
    for link in re.findall(r"\]\(([\w./-]+)[#)]", BLOCK.sub("", text)):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("name", ["lmikit", "formulations.delay", "formulations.classic"])
def test_every_public_function_describes_its_parameters(name):
    module, missing = importlib.import_module(name), []
    for function in filter(inspect.isfunction, (getattr(module, each) for each in module.__all__)):
        described = (inspect.getdoc(function) or "").partition("Parameters\n----------")[2]
        names = {
            name
            for line in described.splitlines()
            for name in re.split(r"[*, ]+", line.split(" : ")[0])
            if not line.startswith(" ")
        }
        missing += [(function.__name__, p) for p in inspect.signature(function).parameters if p not in names]
    assert missing == []


def test_every_public_name_of_the_backend_has_a_numpy_docstring():
    assert [name for name in lmikit.__all__ if "\n---" not in inspect.getdoc(getattr(lmikit, name))] == []


def test_docstring_examples():
    failed, attempted = doctest.testmod(lmikit.modelling.model)
    assert attempted and not failed
