"""Runs in the guest: takes shell commands from the host, one JSON line each, and answers."""

import json
import subprocess

with open("/dev/virtio-ports/agent", "r+b", buffering=0) as port:
    requests = open(port.fileno(), "rb", closefd=False)  # noqa: SIM115
    answers = open(port.fileno(), "w", buffering=1, closefd=False)  # noqa: SIM115
    print(json.dumps({"id": "booted"}), file=answers)
    for line in requests:
        request = json.loads(line)
        result = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", request["command"]],
            input=request["input"],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        )
        answer = {"id": request["id"], "code": result.returncode, "output": result.stdout}
        print(json.dumps(answer), file=answers)
