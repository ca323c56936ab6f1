"""What other programs can see of whichever ccfld is on the path, as one line for each fact.

`record.py` runs this on a release, and the tests run it on today's code.
"""

import inspect
import io
import json
import logging
import re
import shutil
import subprocess
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from xml.etree import ElementTree

from ccfld.cli.main import main
from ccfld.resources import resource
from ccfld.simulator import board, host, probes, spec, virtual
from support.daemon import BIN, DaemonProcess, run, wait_for

RELEASES = FIRST, SECOND = [Path(__file__).with_name(name) for name in ("e1df292", "5df47fa")]
BOARDS = FIRST / "boards"  # which every release can run
NAME, ROOT = "org.ccfld.Backlight1", "/org/ccfld/Backlight1"


def ccflctl(*words, bus="unix:path=/nonexistent"):
    """The exit code and the output."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            code = main(["--bus", bus, *map(str, words)])
        except SystemExit as exit_:
            code = exit_.code
    return code, out.getvalue() or err.getvalue()


def printed_json(*words, **options):
    return json.loads(ccflctl(*words, "--json", **options)[1])


def provision(config, state_dir, *words):
    return printed_json(
        "provision", "--simulate", "--config", config, "--state-dir", state_dir, *words
    )


@contextmanager
def running(folder):
    """A daemon on the release's car, with the state that is in `folder`."""
    command = ["dbus-daemon", "--session", "--nofork", "--print-address"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as broker:
        try:
            address = broker.stdout.readline().strip()
            options = "--simulate", "--config", BOARDS / "car.toml"
            with DaemonProcess(address, folder, *options) as daemon:
                yield daemon
        finally:
            broker.terminate()


def shape(node, path):
    """The path and the JSON type of each value. A null may stand for any type."""
    if isinstance(node, dict):
        return {fact for key, child in node.items() for fact in shape(child, f"{path}.{key}")}
    if isinstance(node, list):
        return {path}.union(*(shape(child, f"{path}[]") for child in node))
    kinds = {bool: "boolean", int: "number", float: "number", str: "string"}
    return {path} if node is None else {path, f"{path}: {kinds[type(node)]}"}


def commands(_folder):
    def of(line, text):
        flags = re.findall(r"^  (-\w)?(?: \S+)?(?:, )?(--[\w-]+)", text, re.MULTILINE)
        facts = {line, *(f"{line} {flag}" for pair in flags for flag in pair if flag)}
        for choices in re.findall(r"^  \{([\w,-]+)\}", text, re.MULTILINE):
            facts |= {f"{line} {choice}" for choice in choices.split(",")}
        for command in re.findall(r"^    ([a-z][\w-]*)(?:  |$)", text, re.MULTILINE):
            words = [*line.split()[1:], command]
            facts |= of(f"{line} {command}", ccflctl(*words, "--help")[1])
        return facts

    daemon_help = run(BIN / "ccfld", "--help").stdout
    return of("ccfld", daemon_help) | of("ccflctl", ccflctl("--help")[1])


def dbus(folder):
    facts = set()
    with running(folder) as daemon:
        for path in ROOT, f"{ROOT}/display/main", f"{ROOT}/controller/upper":
            asked = "call", NAME, path, "org.freedesktop.DBus.Introspectable", "Introspect"
            [text] = json.loads(daemon.busctl(*asked).stdout)["data"]
            for interface in ElementTree.fromstring(text).findall("interface"):
                facts.add(where := f"{path} {interface.get('name')}")
                if NAME in interface.get("name"):
                    facts |= {f"{where} {fact}" for member in interface for fact in _facts(member)}
        for call in "SetBrightness uint32:1001", "SetBrightness string:a", "Release uint32:9":
            member, argument = call.split()
            where = f"--dest={NAME}", f"{ROOT}/display/main", f"{NAME}.Display.{member}"
            done = run("dbus-send", f"--bus={daemon.address}", "--print-reply", *where, argument)
            facts.add(f"{call} fails with {done.stderr.split()[1].rstrip(':')}")
    return facts


def _facts(element):
    def types(direction):
        arguments = element.findall("arg")
        return "".join(a.get("type") for a in arguments if a.get("direction", "in") in direction)

    # Reading and writing are two facts, so a property may become writable.
    access = re.findall("read|write", element.get("access", ""))
    signatures = {
        "property": [f"{element.get('type')} {way}" for way in access],
        "method": [f"({types('in')}) -> ({types('out')})"],
        "signal": [f"({types('in out')})"],
        "annotation": [],
    }
    return [f"{element.tag} {element.get('name')} {each}" for each in signatures[element.tag]]


def json_keys(folder):
    documents = [
        ("design", printed_json("design", *words.split()))
        for words in (
            "--lamp-hz 50k --dimming-hz 160 --low-trip-v 10 --high-trip-v 16 --lamp-ma 5",
            "--lamp-hz 50k --dimming-hz 120 --low-trip-v 10 --stagger-even 8",
        )
    ]
    documents.append(("doctor", printed_json("doctor", "--config", folder / "missing.toml")))
    documents.append(("provision", provision(BOARDS / "car.toml", folder / "bench", "--write")))
    dump = folder / "dump.txt"
    dump.write_text("f0: 21 43 65 77 00 08 00 00 00 00 00 00 00 00 00 00\n")
    for chip in "DS3881", "DS3988", "DS3994":
        documents.append((f"dump {chip}", printed_json("dump", "--file", dump, "--chip", chip)))
    with running(folder) as daemon:
        daemon.ccflctl("sim", "overcurrent", "lower")
        wait_for(lambda: daemon.get("Faults"), "the fault")
        for command in "status", "faults", "lamps", "dump":
            documents.append((command, printed_json(command, bus=daemon.address)))
        held = daemon.ccflctl("hold", "--min", "5", "--", *_as_json(daemon, "status"))
        documents.append(("status", json.loads(held.stdout)))
        documents += ((f"monitor {event['event']}", event) for event in _monitored(daemon))
    return {fact for name, document in documents for fact in shape(document, f"{name} ")}


def _monitored(daemon):
    """The events of a daemon that has a fault, loses it and stops."""
    with subprocess.Popen(_as_json(daemon, "monitor"), stdout=subprocess.PIPE) as monitor:

        def until(kind):
            for event in map(json.loads, monitor.stdout):
                yield event
                if event["event"] == kind:
                    return

        try:
            yield from until("lamps")
            daemon.simulate("Repair", "s", "")
            daemon.call("ClearFaults")
            yield from until("fault-cleared")
            daemon.stop()
            yield from until("disconnected")
        finally:
            monitor.kill()


def _as_json(daemon, command):
    return [BIN / "ccflctl", "--bus", daemon.address, command, "--json"]


def configuration_keys(_folder):
    schema = json.loads(resource("config/ccfld.schema.json").read_text("utf-8"))

    def keys(node, path):
        if not isinstance(node, dict):
            return
        if "$ref" in node:
            yield from keys(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        for key, child in node.get("properties", {}).items():
            yield f"{path}{key}"
            yield from keys(child, f"{path}{key}.")
        for child in node.get("items"), node.get("additionalProperties"), *node.get("anyOf", ()):
            yield from keys(child, path)

    return set(keys(schema, ""))


def journal_and_csv(folder):
    catalog = resource("systemd/ccfld.catalog").read_text("utf-8")
    facts = {f"catalog {id_}" for id_ in re.findall(r"^-- (\w{32})$", catalog, re.MULTILINE)}

    class Collector(logging.Handler):
        def emit(self, record):
            fields = getattr(record, "fields", {})
            message = f"message {fields.get('MESSAGE_ID')}"
            facts.update(f"{message} has {field}" for field in fields)
            if record.levelno >= logging.ERROR and "CCFL_FAULT" in fields:
                facts.add(f"{message} raises {fields['CCFL_FAULT']}")

    logger, collector = logging.getLogger("ccfld"), Collector()
    logger.addHandler(collector)
    try:
        ccflctl("simulate", BOARDS / "scenarios/every-key.toml", "--csv", folder / "trace.csv")
    finally:
        logger.removeHandler(collector)
    heading = (folder / "trace.csv").read_text("utf-8").partition("\n")[0]
    return facts | {f"column {n} is {name}" for n, name in enumerate(heading.split(","), 1)}


def simulator_names(_folder):
    classes = [board.Board, host.Host, probes.LampProbe, virtual.VirtualClock, virtual.VirtualLoop]
    classes += [spec.BoardSpec, spec.PanelSpec, spec.ChipSpec, spec.Readings]
    facts = set()
    for kind in classes:
        facts |= {f"{kind.__name__} takes {name}" for name in inspect.signature(kind).parameters}
        for name, member in inspect.getmembers(kind):
            facts.add(f"{kind.__name__} has {name}")
            if inspect.isfunction(member):
                parameters = list(inspect.signature(member).parameters)[1:]
                facts |= {f"{kind.__name__} has {name} taking {p}" for p in parameters}
    return facts


SURFACES = commands, dbus, json_keys, configuration_keys, journal_and_csv, simulator_names


def remembered(release, folder):
    """What a daemon makes of the release's saved state."""
    shutil.copytree(release / "state", folder / "state")
    with running(folder) as daemon:
        facts = {name: daemon.get(name) for name in ("Night", "Auto", "Brightness")}
        daemon.ccflctl("night", "off")
        facts["by day"] = daemon.get("Brightness")
        for lamp in printed_json("lamps", bus=daemon.address)["controllers"]:
            facts[lamp["name"]] = lamp["fault_history"][:1]
        daemon.ccflctl("night", "on")
        daemon.stop()
    return facts


def new_chips(config, folder):
    """The bytes that a configuration gives to chips from the factory."""
    return {chip["name"]: chip["wanted"] for chip in provision(config, folder)["controllers"]}
