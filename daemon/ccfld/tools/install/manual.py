"""Man pages, written from the command-line parsers so that they cannot fall behind."""

import argparse
from collections.abc import Iterator, Mapping

from ccfld import __version__
from ccfld.names import BUS_NAME, CONFIG_FILE, EXAMPLES_DIR, STATE_DIR

Sections = Mapping[str, Mapping[str, str]]

_DAEMON_SECTIONS: Sections = {
    "SIGNALS": {
        "SIGHUP": "Read the configuration again. A bad one is logged and changes nothing.",
        "SIGTERM": "End any overdrive, leave the lamps as they are, and exit.",
        "SIGPWR": "The same, but switch off each display that has off_at_shutdown.",
    },
    "EXIT STATUS": {"0": "Stopped as asked.", "78": "The configuration is bad."},
    "FILES": {
        CONFIG_FILE: "The board. `ccflctl check` validates it.",
        EXAMPLES_DIR: "Commented configurations to start from.",
        STATE_DIR: "Each display's saved level and lamp counters.",
        f"/usr/share/dbus-1/interfaces/{BUS_NAME}*.xml": "The D-Bus interfaces.",
    },
}

_CLIENT_SECTIONS: Sections = {"ENVIRONMENT": {"CCFLD_BUS": "The default for --bus."}}


def daemon_page(parser: argparse.ArgumentParser) -> str:
    summary = "drive DS3881, DS3988 and DS3994 CCFL backlight controllers"
    return _page(parser, 8, summary, _DAEMON_SECTIONS, "ccflctl(1), journalctl(1)")


def client_page(parser: argparse.ArgumentParser) -> str:
    summary = "control ccfld and set up CCFL backlight controllers"
    return _page(parser, 1, summary, _CLIENT_SECTIONS, "ccfld(8), busctl(1)")


def subcommands(parser: argparse.ArgumentParser) -> Iterator[argparse.ArgumentParser]:
    """Every parser below this one, each followed by its own."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in dict.fromkeys(action.choices.values()):
                yield command
                yield from subcommands(command)


def _page(
    parser: argparse.ArgumentParser, section: int, summary: str, extra: Sections, see_also: str
) -> str:
    lines = [
        f'.TH {parser.prog.upper()} {section} "" "ccfld {__version__}"',
        ".nh",
        ".ad l",
        ".SH NAME",
        f"{parser.prog} \\- {summary}",
        ".SH SYNOPSIS",
        _usage(parser),
        ".SH DESCRIPTION",
        _escape(parser.description or summary),
        ".SH OPTIONS",
    ]
    common = _arguments(parser)
    lines += _entries(common)
    if commands := list(subcommands(parser)):
        lines.append(".SH COMMANDS")
    for command in commands:
        lines += [f'.SS "{_escape(command.prog.removeprefix(parser.prog).strip())}"']
        lines += [_usage(command)]
        for paragraph in filter(None, (command.description, command.epilog)):
            lines += [".PP", _escape(paragraph[0].upper() + paragraph[1:])]
        own = _arguments(command).items()
        lines += _entries({term: text for term, text in own if common.get(term) != text})
    for title, entries in extra.items():
        lines += [f'.SH "{title}"', *_entries(entries)]
    return "\n".join([*lines, '.SH "SEE ALSO"', see_also, ""])


def _usage(parser: argparse.ArgumentParser) -> str:
    return _escape(parser.format_usage().removeprefix("usage: "))


def _arguments(parser: argparse.ArgumentParser) -> dict[str, str]:
    """Each argument and its help, as `--help` words them."""
    formatter = argparse.HelpFormatter(parser.prog)
    entries: dict[str, str] = {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            entries |= {
                choice.dest: formatter._expand_help(choice)
                for choice in action._choices_actions
                if choice.help and not action.choices[choice.dest].description
            }
        elif action.help not in (None, argparse.SUPPRESS):
            entries[formatter._format_action_invocation(action)] = formatter._expand_help(action)
    return entries


def _entries(entries: Mapping[str, str]) -> list[str]:
    return [f".TP\n\\fB{_escape(term)}\\fR\n{_escape(text)}" for term, text in entries.items()]


def _escape(text: str) -> str:
    """One line of roff that prints as `text`, whatever it starts with."""
    special = {"\\": r"\e", "-": r"\-", "'": r"\(aq", "`": r"\(ga", '"': r"\(dq"}
    return r"\&" + "".join(
        special.get(c, c) if c.isascii() else rf"\[u{ord(c):04X}]" for c in " ".join(text.split())
    )
