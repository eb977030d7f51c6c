"""What the launcher's handling of files costs. The count of calls needs strace, h5py and dolfinx."""
import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from harness import BURGERS, TOOL, configured, run
from measure import heading, row

MPIEXEC = configured("MPIEXEC_EXECUTABLE")


def calls(folder: Path) -> None:
    """Counts in all processes of the job, the keeper too, what is not in memory or in the scratch folder."""
    def count(ranks: int, launcher: str) -> int:
        command = f"{MPIEXEC} -n {ranks} {launcher} {sys.executable} -c 'import h5py, dolfinx'"
        run("strace", f"-f -e trace=%file,getdents64 -o log {command}", cwd=folder, timeout=600)
        lines = (folder / "log").read_text().splitlines()
        return sum(re.match(r"\d+ +\w+\(", line) is not None and
                   re.search(r'"/(proc|sys|dev)|\.pintcast-scratch', line) is None for line in lines)

    plain, launched = ([count(ranks, launcher) for ranks in (1, 2, 4)] for launcher in ("", f"{TOOL} run"))
    heading("calls on files while h5py and dolfinx are imported", "plain", "pintcast run")
    row("the second rank of a node", plain[1] - plain[0], launched[1] - launched[0])
    row("each further rank", (plain[2] - plain[1]) // 2, (launched[2] - launched[1]) // 2)


def megabytes_in(folder: Path) -> float:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            try:
                total += 512 * os.lstat(f"{parent}/{name}").st_blocks
            except FileNotFoundError:
                pass
    return total / 1e6


def disk(folder: Path) -> None:
    heading("bulk output", "peak on disk, MB", "at the end, MB")
    for groups in (1, 4):
        work = folder / str(groups)
        work.mkdir()
        command = f"run {BURGERS} -cells 10000 -ts_dt 1e-3 -ts_max_steps 3600 -ts_monitor_solution binary:frames"
        with ThreadPoolExecutor(1) as pool:
            job = pool.submit(run, TOOL, command, ranks=groups, cwd=work, env={"TMPDIR": str(work)}, timeout=600)
            peak = 0.0
            while not job.done():
                peak = max(peak, megabytes_in(work))
            job.result()
        row(f"{groups} groups", peak, megabytes_in(work))


def waits(folder: Path) -> None:
    """The later group sleeps meanwhile, so the first cannot count on its letting go of the old file."""
    deeds = {"overwrite a file of 1 GB": "open('large', 'w').close()",
             "create 1000 files": "[open(str(i), 'w').close() for i in range(1000)]",
             "read 1000 files": "[open('small').close() for i in range(1000)]"}
    heading("the first group's time, ms", "plain", "pintcast run")
    for name, deed in deeds.items():
        (folder / "deed.py").write_text(
            "import os, time\n"
            "time.sleep(8 * (os.environ.get('OMPI_COMM_WORLD_RANK', os.environ.get('PMI_RANK')) == '1'))\n"
            f"start = time.perf_counter()\n{deed}\nprint(1e3 * (time.perf_counter() - start))")

        def milliseconds(ranks: int, launcher: str) -> float:
            work = folder / "work"
            run("sh", "-c 'rm -rf work; mkdir work; head -c 1000000000 /dev/zero > work/large; echo > work/small'",
                cwd=folder)
            return float(run(MPIEXEC, f"-n {ranks} {launcher} {sys.executable} ../deed.py", cwd=work).out)
        row(name, *(round(median(milliseconds(*job) for _ in range(3))) for job in ((1, ""), (2, f"{TOOL} run"))))


def costs(folder: Path) -> None:
    for part in (calls, disk, waits):
        (folder / part.__name__).mkdir()
        part(folder / part.__name__)
