"""Shell completion, written from the command-line parser."""

import argparse

import shtab

from ccfld.install.manual import subcommands

_PATH_COMPLETERS = {"FILE": shtab.FILE, "DIR": shtab.DIRECTORY}


def script(parser: argparse.ArgumentParser, shell: str) -> str:
    for command in (parser, *subcommands(parser)):
        for action in command._actions:
            if completer := _PATH_COMPLETERS.get(str(action.metavar or action.dest).upper()):
                vars(action)["complete"] = completer
    return shtab.complete(parser, shell)
