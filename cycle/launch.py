"""`--ranks`: starts the forecast under mpiexec, and answers for it if it is killed."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from cycle.errors import AlreadyRunning, BadCase, ForecastError, OutputFailed
from cycle.folder import RunFolder
from cycle.job import INSTALL_MPI, STOP_SIGNALS
from cycle.plan import make_plan
from cycle.progress import TERMINAL_WIDTH_VARIABLE
from cycle.record import read_record, record_failure
from cycle.resources import core_budget, usable_cores

PR_SET_PDEATHSIG = 1  # of Linux's prctl

# Open MPI would tie each rank and all its threads to one core, and find none for the output rank.
UNBOUND = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
# With more ranks than cores, one that waits must give way instead of spinning.
OVERSUBSCRIBED = {
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


def run_on_ranks(case: Path, out: Path, hours: int | None, ranks: int, threads: int | None) -> int:
    """A forecast with an output rank beside so many computing ones. Returns the exit code."""
    make_plan(case, hours, ranks=ranks)  # a bad case should not cost starting the ranks
    options = {"out": out, "hours": hours, "threads": threads}
    return launch("run", case, options, ranks, True, RunFolder(out))


def launch(
    command: str,
    case: Path,
    options: Mapping[str, object],
    ranks: int,
    output_rank: bool,
    folder: RunFolder,
) -> int:
    """Runs that command, which writes to the folder, under mpiexec. Returns the exit code."""
    given = [
        f"--{name}" if value is True else f"--{name}={value}"
        for name, value in {**options, "output-rank": output_rank}.items()
        if value is not None and value is not False
    ]
    if folder.is_in_use():
        raise AlreadyRunning(f"another run is writing to {folder.path}")
    record_before = read_record(folder)
    code = _launch(ranks, output_rank, [command, str(case.absolute()), *given])

    # mpiexec's own code for a killed rank is the signal's number, which may look like one of ours.
    record = read_record(folder)
    if record == record_before or not folder.is_free():
        return code if code >= 0 else 128 - code
    if record.get("status") != "running":
        return int(record.get("exit_code", code))
    if code == OutputFailed.exit_code:  # the disk had no room even for the record
        return code
    again = "run the cycle again" if command == "cycle" else "add --resume"
    failure = ForecastError(
        f"a rank was killed, perhaps for lack of memory (mpiexec gave {code}); {again} to go on"
    )
    record_failure(folder, record, failure)
    raise failure


def find_mpiexec() -> str:
    """The one installed with this Python comes first: it matches the library that mpi4py loads."""
    folders = [str(Path(sys.executable).parent), *os.get_exec_path()]
    if mpiexec := shutil.which("mpiexec", path=os.pathsep.join(folders)):
        return mpiexec
    raise BadCase(f"--ranks needs MPI, and there is no mpiexec; {INSTALL_MPI}")


def own_search_path() -> str:
    """The PYTHONPATH with which another process runs this very code."""
    folders = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]
    return os.pathsep.join(filter(None, folders))


def _launch(ranks: int, output_rank: bool, arguments: list[str]) -> int:
    """Returns mpiexec's exit code."""
    # -P and PYTHONPATH: the ranks run this very code, whatever the working folder holds.
    program = [sys.executable, "-P", "-m", "cycle", *arguments]
    mpiexec = subprocess.Popen(
        [find_mpiexec(), "-n", str(ranks + output_rank), *program],
        env=_environment(ranks),
        stdin=subprocess.DEVNULL,
        start_new_session=True,  # or Ctrl-C would reach it twice, which it takes for "kill"
        preexec_fn=_die_with_parent,
    )
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            passed_on = signal.SIGTERM if number == signal.SIGHUP else number
            signal.signal(number, lambda *_, number=passed_on: mpiexec.send_signal(number))
    return mpiexec.wait()


def _environment(ranks: int) -> dict[str, str]:
    crowded = ranks > core_budget(usable_cores())
    environment = UNBOUND | (OVERSUBSCRIBED if crowded else {}) | dict(os.environ)
    environment["PYTHONPATH"] = own_search_path()
    if sys.stdout.isatty():
        environment[TERMINAL_WIDTH_VARIABLE] = str(shutil.get_terminal_size().columns)
    return environment


def _die_with_parent() -> None:
    """Killing the command must not leave ranks running and holding the folder's lock."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
