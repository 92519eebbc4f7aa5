"""The failures that a user can act on, each with its exit code."""

import signal
import traceback


class ForecastError(Exception):
    """Its message is shown alone, with no traceback."""

    exit_code = 1
    details = ""  # for the log only


class BadCase(ForecastError):
    """The command or the case file is wrong."""

    exit_code = 2


class InputMissing(ForecastError):
    """Input is absent or late; trying again may help."""

    exit_code = 3


class InputUnusable(ForecastError):
    """Input is there but cannot be used."""

    exit_code = 4


class BlewUp(ForecastError):
    exit_code = 5


class AlreadyRunning(ForecastError):
    exit_code = 6


class OutputFailed(ForecastError):
    exit_code = 7


class Interrupted(ForecastError):
    """A signal stopped the run. The exit code is the shell's: 128 plus the signal's number."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.signal = signal.Signals(signal_number)
        self.exit_code = 128 + signal_number

    def __str__(self) -> str:
        return f"interrupted by {self.signal.name}"


def as_forecast_error(error: BaseException) -> ForecastError:
    """Any failure as one message. That of an unforeseen one keeps its traceback for the log."""
    if isinstance(error, ForecastError):
        return error
    if isinstance(error, KeyboardInterrupt):
        return Interrupted(signal.SIGINT)
    if isinstance(error, MemoryError):
        failure = ForecastError("out of memory; use a smaller domain or more nodes")
    elif isinstance(error, ImportError):
        failure = ForecastError(f"the installation is unusable: {error}")
    else:
        failure = ForecastError(f"unexpected {type(error).__name__}: {error}")
    failure.details = "".join(traceback.format_exception(error))
    return failure
