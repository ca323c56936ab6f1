"""The manual is held to the product."""

import os
import re
import runpy
import shutil
import signal
import subprocess
import tomllib
from contextlib import closing

import pytest

from ccfld.config.load import parse
from support.daemon import BIN, DEADLINE_S, ROOT, run, wait_for

README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]
USERS_PAGES = [page for page in PAGES if page.parent.name not in ("development", "reference")]
# All else could change the machine that runs the tests, and must say `# needs hardware`.
HARMLESS = re.compile(
    r"make |mkdir |cd \w|export |\. \.venv/|python \S*examples/|ccfld --simulate"
    r"|(sleep \d; )?ccflctl (?!(un)?install(?! --root \w))"
)
FOLLOWED_CLOSELY = "walkthrough", "calibration"  # each by a test of its own
ONE_LAMP = (ROOT / "config/one-lamp.toml").read_text()


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, text) for language, text in found if language in languages]


def commands(block):
    lines = [line.strip() for line in block.replace("\\\n", " ").splitlines()]
    return [line for line in lines if line and line[0] != "#" and "# needs hardware" not in line]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    headings = [re.sub(r"\]\(.*?\)", "", heading) for heading in headings]
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


class Reader:
    """Follows a page in a clone, with one terminal for the daemon and one for the rest."""

    def __init__(self, clone):
        shutil.copytree(ROOT / "config", clone / "config")
        (clone / "examples").symlink_to(ROOT / "examples")
        (clone / ".venv").symlink_to(BIN.parent)
        self.folder = clone
        self.printed = []
        self._env = os.environ | {
            "PATH": f"{BIN}:{os.environ['PATH']}",
            "XDG_RUNTIME_DIR": str(clone),
            "CCFLD_BUS": "private",
        }
        self._log = clone / "ccfld.log"
        self._daemon = None

    def follow(self, page):
        for language, text in blocks(page, ("sh", "toml")):
            if language == "sh":
                for line in commands(text):
                    self._type(line)
            elif named := re.match(r"# (\w+\.toml)\n", text):
                (self.folder / named[1]).write_text(text)

    def output_of(self, command):
        return [output for line, output in self.printed if re.fullmatch(command, line)]

    def close(self):
        if self._daemon:
            self._daemon.terminate()
            self._daemon.wait(DEADLINE_S)

    def _type(self, line):
        assert HARMLESS.match(line), f"mark this as needing hardware: {line}"
        if line.startswith("make "):  # these take minutes, and one of them is this test run
            assert run("sh", "-c", f"make -n {line[5:]}", cwd=ROOT).returncode == 0, line
        elif line.startswith(("cd ", "export ", ". ")):
            variables = self._run(f"{line} && env -0").strip("\0").split("\0")
            self._env = dict(variable.split("=", 1) for variable in variables)
            self.folder = self.folder / self._env["PWD"]
        elif line.startswith("ccfld "):
            self._start_daemon(line)
        else:
            if not self._daemon and self._needs_daemon(line):
                self._start_daemon("ccfld --simulate")
            self.printed.append((line, self._run(line)))

    @staticmethod
    def _needs_daemon(line):
        return not re.match(r"mkdir|ccflctl (check|design|install|plot|provision|simulate)", line)

    def _start_daemon(self, line):
        self.close()
        with self._log.open("w") as log:
            self._daemon = self._spawn(f"exec {line}", stdin=subprocess.DEVNULL, stdout=log)
        wait_for(lambda: "ready: " in self._log.read_text() or self._daemon.poll() is not None)
        assert self._daemon.poll() is None, self._log.read_text()

    def _run(self, line):
        endless = line.startswith("ccflctl monitor")
        typed = "touch\nreverse\nforward\n" if "display_manager" in line else ""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with self._spawn(f"exec {line}" if endless else line, **pipes) as process:
            if endless:
                assert process.stdout.readline(), line
                process.send_signal(signal.SIGINT)
            output, _ = process.communicate(typed, timeout=3 * DEADLINE_S)
        assert process.returncode in ((0, 130) if endless else (0,)), f"{line}\n{output}"
        return output

    def _spawn(self, line, **pipes):
        options = {"cwd": self.folder, "env": self._env, "text": True, "stderr": subprocess.STDOUT}
        return subprocess.Popen(["bash", "-ec", line], **options, **pipes)


@pytest.fixture
def reader(tmp_path_factory):
    with closing(Reader(tmp_path_factory.mktemp("clone"))) as reader:  # a socket's path is short
        yield reader


@each([page for page in PAGES if blocks(page, ("sh",)) and page.stem not in FOLLOWED_CLOSELY])
def test_every_command_shown_runs(page, reader):
    reader.follow(page)


def test_the_walk_through_goes_as_it_says(reader):
    reader.follow(DOCS / "walkthrough.md")

    lit, held, released, broken = reader.output_of(".*ccflctl status")
    assert ("40%" in lit, round(float(re.search(r"light (\S+?)%", lit)[1]))) == (True, 12), lit
    assert reader.output_of(".*ccflctl get") == ["1000\n", "200\n"]
    assert ("80%" in held, "camera" in held) == (True, True)
    assert released.startswith("main: off")
    assert ("degraded" in broken, "lamp-out" in broken) == (True, True)
    assert "lamp-out" in reader.output_of("ccflctl lamps")[0]
    assert reader.output_of("python .*") == [""]


def test_the_simulated_calibration_prints_what_its_page_shows(reader):
    reader.follow(DOCS / "calibration.md")

    [(_, shown)] = blocks(DOCS / "calibration.md", ("text",))
    assert shown in reader.output_of("ccflctl calibrate --settle.*")[0]


@each([page for page in PAGES if blocks(page, ("toml",))])
def test_the_toml_shown_is_valid(page, tmp_path):
    shutil.copytree(ROOT / "config", tmp_path / "config")
    for _, text in blocks(page, ("toml",)):
        document = tomllib.loads(text)
        if "display" not in document:
            (tmp_path / "shown.toml").write_text(text)
            done = run(BIN / "ccflctl", "simulate", tmp_path / "shown.toml")
            assert done.returncode == 0, done.stdout + done.stderr
        elif "version" in document:
            parse(text.encode(), page.name)
        else:  # a few keys, which the reader adds to a board
            before, _, after = ONE_LAMP.partition("[display.main]\n")
            display, controller, rest = after.partition("[[display.main.controller]]")
            whole = text.replace("[display.main]\n", f"{before}[display.main]\n{display}")
            parse((whole + controller + rest).encode(), page.name)


def test_the_python_shown_runs():
    [(_, code)] = [block for page in PAGES for block in blocks(page, ("python",))]

    assert "assert" in code
    exec(code, {})


@each(PAGES)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


@each(PAGES[1:])
def test_every_page_is_listed(page):
    index = DOCS / "development/README.md"
    index = index if page.parent == index.parent and page != index else README

    assert f"({page.relative_to(index.parent)})" in index.read_text()


def test_the_users_pages_stay_short():
    assert sum(len(page.read_text().split()) for page in USERS_PAGES) < 15_000


def test_the_generated_references_are_current():
    for path, text in runpy.run_path(str(ROOT / "scripts/make_reference.py"))["generated"]():
        assert path.read_text() == text, "run `make reference`"
