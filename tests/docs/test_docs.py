"""The manual is held to the product."""

import os
import re
import runpy
import shutil
import signal
import subprocess

import pytest

from ccfld.bus.private import PrivateBus
from support.daemon import BIN, DEADLINE_S, ROOT, DaemonProcess, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# All else could change the machine that runs the tests, and must say `# needs hardware`.
HARMLESS = re.compile(r"make |mkdir |ccfld --simulate|ccflctl (?!(un)?install(?! --root \w))")
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page):
    text = "".join(blocks(page, "sh")).replace("\\\n", " ")
    lines = [line.strip() for line in text.splitlines()]
    return [line for line in lines if line and line[0] != "#" and "# needs hardware" not in line]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    headings = [re.sub(r"\]\(.*?\)", "", heading) for heading in headings]
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page)], ids=lambda page: page.stem
)
def test_every_command_shown_runs(page, tmp_path, tmp_path_factory):
    assert [line for line in commands(page) if not HARMLESS.match(line)] == [], "mark these"
    shutil.copytree(ROOT / "config", tmp_path / "config")
    with (
        PrivateBus(tmp_path_factory.mktemp("bus") / "socket") as bus,
        DaemonProcess(bus.address, tmp_path_factory.mktemp("daemon")),
    ):
        env = os.environ | {
            "PATH": f"{BIN}:{os.environ['PATH']}",
            "CCFLD_BUS": bus.address,
            "XDG_RUNTIME_DIR": str(tmp_path_factory.mktemp("run")),
        }
        for line in commands(page):
            run_line(line, tmp_path, env)


def run_line(line, folder, env):
    if line.startswith("make "):  # these take minutes, and one of them is this test run
        assert run("sh", "-c", f"make -n {line[5:]}", cwd=ROOT).returncode == 0, line
        return
    endless = line.startswith(("ccflctl monitor", "ccfld --simulate"))
    with subprocess.Popen(
        ["bash", "-ec", f"exec {line}" if endless else line],
        cwd=folder,
        env=env,
        text=True,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        if endless:
            assert process.stdout.readline(), line
            process.send_signal(signal.SIGINT)
        output, _ = process.communicate(timeout=DEADLINE_S)
    assert process.returncode in ((0, 130) if endless else (0,)), f"{line}\n{output}"


def test_the_python_shown_runs():
    [code] = [code for page in PAGES for code in blocks(page, "python")]

    assert "assert" in code
    exec(code, {})


@every_page
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()

    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def test_the_generated_references_are_current():
    for path, text in runpy.run_path(str(ROOT / "scripts/make_reference.py"))["generated"]():
        assert path.read_text() == text, "run `make reference`"
