"""The failures that a user can act on, each with its exit code."""


class ForecastError(Exception):
    """Its message is shown alone, with no traceback."""

    exit_code = 1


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
