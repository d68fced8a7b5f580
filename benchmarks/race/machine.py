"""The circumstances of a run."""

import platform
import re
import shlex
import subprocess
import sys
from pathlib import Path

import devito
import psutil

from .launch import CORES


def circumstances() -> dict[str, str]:
    info = Path("/proc/cpuinfo").read_text()
    fields = dict(re.findall(r"^(model name|cpu family|model)\s*: (.+)$", info, re.MULTILINE))
    cpu = fields.get("model name", platform.machine())
    if "cpu family" in fields:  # virtual machines often hide the rest of the name
        cpu += f" (family {fields['cpu family']}, model {fields['model']})"
    cores = f"{len(CORES)} {'virtual ' if 'hypervisor' in info else ''}cores"
    compiler = [*shlex.split(devito.configuration["compiler"].cc), "--version"]
    return {
        "hardware": f"{cores} of {cpu}, {psutil.virtual_memory().total / 1e9:.0f} GB",
        "compiler": subprocess.check_output(compiler, text=True).splitlines()[0],
        "python": sys.version.split()[0],
    }
