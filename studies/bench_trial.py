"""What `pintcast try` expects of the applications on 32 groups, and what it costs."""
import re
import resource
from pathlib import Path

from applications import APPLICATIONS, Application
from bench_applications import tabulate
from harness import TOOL, run
from measure import heading


def processor_seconds(program: Path | str, options: str, folder: Path) -> tuple[float, str]:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    out = run(program, options, cwd=folder, timeout=900).out
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, out


def one_trial(application: Application, folder: Path) -> list[object]:
    command = f"{application.command()} {application.case(0)}"
    # FEniCSx compiles its forms in the first run.
    run("env", f"{command} -ts_max_steps 1", cwd=folder)
    plain, _ = processor_seconds("env", command, folder)
    trial, out = processor_seconds(TOOL, f"try -- {command}", folder)
    first, later = re.findall(r"(?m)^ +32 +(\S+) +(\S+)$", out)[-1]
    return [f"{trial / plain:.1f}", first, later, "yes" if "should pay" in out else "no"]


def expectations(folder: Path) -> None:
    heading("application", "trial ÷ a plain run", "expected, first solve", "expected, later solves", "says it pays")
    tabulate(one_trial, APPLICATIONS, folder)
