"""Shell completion, written from the command-line parser by shtab, which an image may lack."""

import argparse

from ccfld.tools.install.manual import subcommands

PATHS = {
    "bash": "/usr/share/bash-completion/completions/ccflctl",
    "zsh": "/usr/share/zsh/vendor-completions/_ccflctl",
}


def scripts(parser: argparse.ArgumentParser) -> dict[str, str]:
    """The path and the text of each shell's script. Without shtab there are none."""
    try:
        import shtab
    except ImportError:
        return {}
    completers = {"FILE": shtab.FILE, "DIR": shtab.DIRECTORY}
    for command in (parser, *subcommands(parser)):
        for action in command._actions:
            if completer := completers.get(str(action.metavar or action.dest).upper()):
                vars(action)["complete"] = completer
    return {path: shtab.complete(parser, shell) for shell, path in PATHS.items()}
