"""`ccflctl install` and `uninstall`."""

import argparse
import os
import sys
import sysconfig
from pathlib import Path, PurePosixPath

from ccfld import options
from ccfld.cli import stderr
from ccfld.cli.main import build_parser
from ccfld.errors import CcfldError
from ccfld.names import CONFIG_FILE, EXAMPLES_DIR, STATE_DIR
from ccfld.text import printable
from ccfld.tools.install import completion, layout, live

_SYSTEM = Path("/")


def add_install(parser: argparse.ArgumentParser) -> None:
    _add_root(parser)
    parser.add_argument(
        "--bindir",
        metavar="DIR",
        help="the folder of the ccfld program on the target (default: where this ccflctl is)",
    )
    parser.set_defaults(run=_install)


def add_uninstall(parser: argparse.ArgumentParser) -> None:
    _add_root(parser)
    parser.set_defaults(run=_uninstall)


def _add_root(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--root",
        metavar="DIR",
        type=_folder,
        default=_SYSTEM,
        help="act on the image in this folder, and leave the running system alone",
    )


def _folder(text: str) -> Path:
    # An unset $DESTDIR must not come to mean the current folder.
    if not text:
        raise argparse.ArgumentTypeError("it is empty; name the image's folder")
    return Path(os.path.realpath(text))


def _install(arguments: argparse.Namespace) -> int:
    root: Path = arguments.root
    daemon = _daemon_path(arguments.bindir, root)
    files = _files(daemon)
    tree = layout.Tree(root)
    if root == _SYSTEM:
        live.check_may_change()
        live.check_service_can_run(Path(daemon))
    _report("wrote", tree.lay_out(files))
    if files.keys().isdisjoint(completion.PATHS.values()):
        stderr.warn("shell completion is left out, as it needs shtab; install ccfld[terminal]")
    print(f"The service runs {printable(str(daemon))}.")

    running = root == _SYSTEM and live.is_booted()
    if running:
        live.take_up()
    if not tree.has(CONFIG_FILE):
        print(f"Next, describe the board in {CONFIG_FILE}. There are examples in {EXAMPLES_DIR}.")
    elif running:
        live.restart()
        print("It is started.")
    return 0


def _uninstall(arguments: argparse.Namespace) -> int:
    root: Path = arguments.root
    tree = layout.Tree(root)
    if root == _SYSTEM:
        live.check_may_change()
    running = root == _SYSTEM and live.is_booted() and tree.has(layout.UNIT_FILE)
    if running:
        live.stop()
    files = dict.fromkeys(completion.PATHS.values(), "") | _files(PurePosixPath("/usr/bin/ccfld"))
    _report("removed", tree.remove(files))
    if running:
        live.reload_rules()
    for path in filter(tree.has, (CONFIG_FILE, STATE_DIR)):
        print(f"kept {path}")
    return 0


def _files(daemon: PurePosixPath) -> dict[str, str]:
    return layout.system_files(daemon, options.build_parser(), build_parser())


def _daemon_path(bindir: str | None, root: Path) -> PurePosixPath:
    if bindir is not None:
        if not os.path.isabs(bindir):
            raise CcfldError(f"--bindir {bindir!r}: give an absolute path, such as /usr/bin")
        return PurePosixPath(bindir, "ccfld")
    daemon = Path(sys.argv[0]).resolve().with_name("ccfld")
    if not daemon.is_file():  # not run through its script
        daemon = Path(sysconfig.get_path("scripts"), "ccfld")
    if daemon.is_relative_to(root):
        return PurePosixPath("/", daemon.relative_to(root))
    return PurePosixPath(daemon)


def _report(verb: str, paths: list[str]) -> None:
    print("\n".join(f"{verb} {path}" for path in paths) or "No file needed changing.")
