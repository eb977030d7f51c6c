"""Runs pintcast on two hosts, which are network namespaces joined by TCP. Needs root, iproute2 and Open MPI.

The hosts share the working folder, as over a cluster's file system. Each has its own name, TMPDIR and shared memory.
The timings need two idle cores.
"""
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import median

from harness import BURGERS, TOOL, Report, Result, configured, distance, read_vectors, record_and_train, run
from measure import DEDICATED, heading, row
from problems import PAPERS_POINTS, PAPERS_RUNS, mu

# From a range that is reserved for examples. The namespaces have no other link.
FIRST, SECOND = "192.0.2.1", "192.0.2.2"
CASE = mu(PAPERS_POINTS[0])
TOLERANCE = 1e-4

# Stands in for ssh.
ENTER = """#!/bin/sh
host=$1
shift
exec ip netns exec {prefix}$host unshare --uts --mount sh -ec "hostname host${{host##*.}}
mount --bind {folder}/tmp-$host {folder}/tmp
mount -t tmpfs tmpfs /dev/shm
export TMPDIR={folder}/tmp
"'eval "$0"' "$*"
"""


def ip(words: str) -> str:
    return subprocess.run(["ip", *words.split()], check=True, stdout=subprocess.PIPE, text=True).stdout


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise RuntimeError(complaint)


class Hosts:
    def __init__(self, cleanup: ExitStack) -> None:
        self.folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        self.work, self.enter, self.prefix = self.folder / "work", self.folder / "enter", f"pintcast{os.getpid()}-"
        for name in ("work", "tmp", f"tmp-{FIRST}", f"tmp-{SECOND}"):
            (self.folder / name).mkdir()
        self.enter.write_text(ENTER.format(prefix=self.prefix, folder=self.folder))
        self.enter.chmod(0o700)
        for host in (FIRST, SECOND):
            ip(f"netns add {self.prefix}{host}")
            cleanup.callback(self.remove, host)
        ip(f"-n {self.prefix}{FIRST} link add wire type veth peer name wire netns {self.prefix}{SECOND}")
        for host in (FIRST, SECOND):
            for words in (f"address add {host}/30 dev wire", "link set wire up", "link set lo up"):
                ip(f"-n {self.prefix}{host} {words}")

    def processes(self, host: str) -> list[int]:
        return [int(pid) for pid in ip(f"netns pids {self.prefix}{host}").split()]

    def remove(self, host: str) -> None:
        for pid in self.processes(host):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        ip(f"netns delete {self.prefix}{host}")

    def bytes_sent(self) -> int:
        counts = json.loads(ip(f"-n {self.prefix}{FIRST} -json -stats link show wire"))[0]["stats64"]
        return int(counts["rx"]["bytes"] + counts["tx"]["bytes"])

    def start(self, command: str, places: str = f"{FIRST}:2,{SECOND}:2", check: bool = True,
              env: dict[str, str] | None = None) -> Result:
        settings = {"OMPI_MCA_plm_rsh_agent": str(self.enter), "OMPI_MCA_btl": "self,vader,tcp",
                    "OMPI_MCA_orte_tmpdir_base": str(self.folder / "tmp"), **(env or {})}
        return run(self.enter, f"{FIRST} {configured('MPIEXEC_EXECUTABLE')} --host {places} {command}", cwd=self.work,
                   check=check, timeout=60, env=settings)

    def report(self) -> Report:
        return dict(json.loads((self.work / "report.json").read_text()))

    def files(self) -> dict[Path, bytes]:
        return {path: path.read_bytes() for path in self.work.rglob("[!.]*") if path.is_file()}

    def scratch_folders(self) -> list[Path]:
        return [path for path in self.folder.glob("*/.pintcast-*") if path.is_dir()]


def launched(options: str) -> str:
    return f"{TOOL} run {BURGERS} -ts_parareal_groups 2 -ts_parareal_report report.json {options}"


def solve(hosts: Hosts, name: str, case: str, options: str) -> Report:
    """On 2 x 2 ranks, against a plain run."""
    run(BURGERS, f"{case} -ts_view_solution binary:truth", cwd=hosts.folder)
    hosts.start(launched(f"{case} {options} -ts_parareal_slices 8 -ts_parareal_rtol {TOLERANCE} "
                         "-ts_view_solution binary:state"))
    error = distance(read_vectors(hosts.folder / "truth")[0], read_vectors(hosts.work / "state")[0])
    report = hosts.report()
    row(name, report["reason"], report["iterations"], f"{report['jumps'][0]:.0e}", f"{error:.0e}")
    require(error < 10 * TOLERANCE and report["groups"] == 2, "The answer is not the serial one")
    require(not hosts.scratch_folders(), "A scratch folder is left")
    return report


def record_train_learn_and_solve(hosts: Hosts) -> None:
    require(len(set(hosts.start("hostname").out.split())) == 2, "MPI does not see two hosts")
    heading("on 2 × 2 ranks", "reason", "K", "first jump", "true error")
    for i, inflow in enumerate((1.65, 1.67)):
        unaided = solve(hosts, "recording", f"-mu {inflow},0.0229", f"-ts_forecast_record {i}.run")
    hosts.start(f"{TOOL} train -o burgers.model 0.run 1.run")
    trained = solve(hosts, "with the model", CASE, "-ts_forecast_model burgers.model")
    solve(hosts, "learning", "-mu 1.66,0.0229", "-ts_forecast_learn memory")
    learned = solve(hosts, "having learned", CASE, "-ts_forecast_learn memory")
    require(max(trained["jumps"][0], learned["jumps"][0]) < unaided["jumps"][0], "A forecast did not help")


def share_files(hosts: Hosts) -> None:
    """Each rank of a group reads what the other wrote, while the group lies on one host and while it spans both."""
    script = hosts.folder / "exchange.sh"
    script.write_text('rank=$((OMPI_COMM_WORLD_RANK % 2)); echo $rank >> notes$rank; touch ready$rank\n'
                      'until [ -e ready$((1 - rank)) ]; do sleep 0.1; done; echo saw $(cat notes0 notes1) >&2')
    for placing in ("slot", "node"):
        notes = [hosts.work / f"notes{rank}" for rank in range(2)]
        for path in notes:
            path.write_text("old\n")
        seen = hosts.start(f"--map-by {placing} {TOOL} run sh {script} -ts_parareal_groups 2").err
        require(seen.count("saw old 0 old 1\n") == 4, f"The groups saw other files than a plain run: {seen}")
        require([path.read_text() for path in notes] == ["old\n0\n", "old\n1\n"], "A later group changed a file")
        require(not hosts.scratch_folders(), "A scratch folder is left")
        for path in (*notes, *hosts.work.glob("ready?")):
            path.unlink()
    print("\nAll groups saw the files of a plain run, on a host each and across both.")


def kill_a_rank(hosts: Hosts, host: str) -> None:
    before = hosts.files()
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(hosts.start, launched(f"{CASE} -steps 1000000 -ts_forecast_record 0.run "
                                                "-ts_forecast_learn memory"), check=False)
        # The run's hidden file appears when the solve begins.
        while not job.done() and not any(hosts.work.glob(".pintcast-*.part")):
            time.sleep(0.05)
        time.sleep(0.5)
        require(not job.done(), "The job ended by itself")
        os.kill(max(pid for pid in hosts.processes(host) if Path(f"/proc/{pid}/exe").resolve() == BURGERS.resolve()),
                signal.SIGKILL)
        killed = time.perf_counter()
        status, seconds = job.result().status, time.perf_counter() - killed
    time.sleep(0.5)
    require(status != 0 and not hosts.processes(FIRST) + hosts.processes(SECOND), "The job did not end with a failure")
    require(hosts.files() == before, "A file has changed")
    run(TOOL, "info 0.run burgers.model memory", cwd=hosts.work)
    require(not hosts.scratch_folders(), "A scratch folder is left")
    for hidden in hosts.work.glob(".pintcast-*.part"):
        hidden.unlink()
    print(f"\nA rank on {host} was killed mid-solve. The job ended {seconds:.1f} s later, and all files are whole.")


def cost_of_messages(hosts: Hosts, rounds: int = 5) -> None:
    """With a rank per group, so that each has a core. The modelled path takes messages to be free."""
    heading("unknowns", "link", "K", "modelled, ms", "measured, ms", "difference, ms", "kB between the hosts")
    for cells, steps in ((500, "-steps 250"), (50000, "-ts_dt 1e-4 -ts_max_steps 10")):
        size = f"-cells {cells} {steps}"
        model = record_and_train(BURGERS, [f"{size} {mu(point)}" for point in PAPERS_RUNS], hosts.folder / "m").model
        options = f"{size} {CASE} -ts_forecast_model {model} -ts_parareal_rtol 1e-2"
        for link, places in (("shared memory", f"{FIRST}:2"), ("TCP", f"{FIRST}:1,{SECOND}:1")):
            reports, before = [], hosts.bytes_sent()
            for _ in range(rounds):
                hosts.start(launched(options), places, env=DEDICATED)
                reports.append(hosts.report())
            times = [(1e3 * report["critical_path_seconds"], 1e3 * report["wall_seconds"]) for report in reports]
            row(cells, link, reports[0]["iterations"], *map(median, zip(*times)),
                median(wall - path for path, wall in times), round((hosts.bytes_sent() - before) / rounds / 1e3))


if __name__ == "__main__":
    if os.geteuid() != 0:
        sys.exit("Only root can make network namespaces.")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with ExitStack() as stack:
        two = Hosts(stack)
        record_train_learn_and_solve(two)
        share_files(two)
        for victim in (FIRST, SECOND):
            kill_a_rank(two, victim)
        cost_of_messages(two)
