"""A real SLURM of one node, which sees no network but its own loopback and ends with the script."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

_CONFIGURATION = """\
ClusterName=crushband
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/jobs.txt
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=short Nodes=localhost Default=YES MaxTime=10 State=UP
"""


def isolate() -> None:
    """Start this script again as the first process of new namespaces, unless it is that already."""
    if os.getpid() != 1 or [name for _, name in socket.if_nameindex()] != ["lo"]:
        if os.geteuid() or "CRUSHBAND_ISOLATED" in os.environ:
            raise SystemExit("this needs root, and a network namespace with loopback alone")
        spaces = ["--net", "--uts", "--pid", "--mount-proc", "--fork", "--kill-child"]
        command = ["unshare", *spaces, sys.executable, *sys.argv]
        os.execvpe("unshare", command, os.environ | {"CRUSHBAND_ISOLATED": "1"})


def start(folder: Path) -> None:
    assert os.getpid() == 1, "call isolate() first"
    socket.sethostname("localhost")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # SLURM's look-ups fail on a machine whose only address is 127.0.0.1.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    for name in ("state", "spool"):
        (folder / name).mkdir(parents=True)
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    (folder / "slurm.conf").write_text(_CONFIGURATION.format(folder=folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "log-file": "log"}
    options = [f"--{option}={folder}/munge.{end}" for option, end in files.items()]
    subprocess.run(["munged", *options, f"--seed-file={folder}/munge.seed"], check=True)
    for daemon in ("slurmctld", "slurmd"):
        subprocess.run([daemon], check=True)
    for _ in range(60):
        state = subprocess.run(["sinfo", "-h", "-o", "%T"], capture_output=True, text=True)
        if state.stdout.strip() == "idle":
            return
        time.sleep(1)
    raise SystemExit(f"SLURM did not start:\n{(folder / 'slurmd.log').read_text()}")


def endings(folder: Path) -> list[str]:
    """How each job has ended so far, by SLURM's own record."""
    words = (folder / "jobs.txt").read_text().split()
    return [word.removeprefix("JobState=") for word in words if word.startswith("JobState=")]
