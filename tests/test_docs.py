"""The README and docs/ must work as printed: their commands run, show what they say, and their links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile

import pytest

from tests.samples import ROOT, SAMPLES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ENVIRONMENT = {"PYTHONPATH": str(ROOT), "PYTHONUTF8": "1", "COLUMNS": "80"}
# A command goes on past a backslash or a pipe, and through a here-document.
_EXAMPLE = re.compile(r"^\$ (.*<<'END'\n(?s:.*?)\nEND|(?:.*[\\|]\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, language)], ids=lambda page: page.stem)


def pattern(shown):
    """A line of `...` is any lines, and within a line it is any text. Runs of spaces count as one."""
    lines = (
        r"(?:.*\n)*?" if line == "..." else ".*".join(map(re.escape, " ".join(line.split()).split("..."))) + r"\n"
        for line in shown.splitlines()
    )
    return "".join(lines).replace(r"\ .*\ ", r"\ (?:.*\ )?").replace(r"\ .*\n", r"(?:\ .*)?\n")


@pytest.fixture(scope="module")
def forked():
    """The words that run clmfit from a server that has done its imports."""
    if os.name != "posix":
        pytest.skip("needs a POSIX shell")
    with tempfile.TemporaryDirectory() as folder:  # whose name is short enough for a socket
        command = [sys.executable, "-m", "tests.forking", "serve", f"{folder}/socket"]
        streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, env=os.environ | ENVIRONMENT, **streams) as server:
            assert server.stdout.readline() == b"ready\n"
            yield ["-IS", str(ROOT / "tests" / "forking.py"), "ask", command[-1]]
            server.kill()


@pytest.fixture
def shell(folder, forked):
    shutil.copytree(SAMPLES, folder / "sample_data")
    (command := folder / ".venv" / "bin" / "clmfit").parent.mkdir(parents=True)

    def run(line, words=forked):
        command.write_text(f'#!/bin/sh\nexec {shlex.join([sys.executable, *words])} "$@"\n')
        command.chmod(0o755)
        environment = os.environ | ENVIRONMENT | {"PATH": f"{command.parent}:{os.environ['PATH']}"}
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.run(line, shell=True, env=environment, encoding="utf-8", **streams)

    return run


@pages_with("console")
def test_the_commands_print_what_is_shown(shell, folder, page):
    for command, shown in _EXAMPLE.findall("".join(blocks(page, "console"))):
        if any(re.search(rf"\b{tool} ", command) and not shutil.which(tool) for tool in ("jq", "make")):
            continue
        done = shell(command)
        assert done.returncode == (2 if shown.startswith("Error") else 0), (command, done.stdout)
        printed = "".join(" ".join(line.split()) + "\n" for line in done.stdout.splitlines())
        assert not shown or re.fullmatch(pattern(shown), printed), f"{command}\n{done.stdout}"
        assert all((folder / name).stat().st_size for name in re.findall(r"--plot (\S+)", command))


def test_the_first_command_of_the_readme_fits_the_wine_model(shell):
    *set_up, fit = blocks(PAGES[0], "sh")[0].split(" && ")
    assert set_up == ["python3 -m venv .venv", ".venv/bin/pip install -q ."]
    assert "temp[warm]" in shell(fit, ["-m", "clmfit"]).stdout


@pages_with("python")
def test_the_python_examples_run(folder, capsys, page):
    exec("".join(blocks(page, "python")), {})
    assert "temp[warm]" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_warning_code_is_on_the_page_of_warnings():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "clmfit").rglob("*.py"))
    raised = set(re.findall(r'(?:Notice|[._]add)\(\s*"([a-z_]+)",', source))
    listed = set(re.findall(r"^\| `(\w+)`", (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8"), re.MULTILINE))
    assert raised - listed == set() and [code for code in listed if f'"{code}"' not in source] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
