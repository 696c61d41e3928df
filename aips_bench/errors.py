"""The exceptions that aips-bench raises on purpose."""

from collections.abc import Collection


class AipsError(Exception):
    """Root of all our errors. The message is complete and written for the user."""


class InputError(AipsError):
    """A file, name or option cannot be used."""


class PolicyError(InputError):
    """A policy is refused. `cause` says why, and `fix` what to do about it."""

    def __init__(self, origin: str, line: int | None, cause: str, mend: str) -> None:
        super().__init__(origin, line, cause, mend)
        self.origin, self.line, self.cause, self.mend = origin, line, cause, mend

    @property
    def fix(self) -> str:
        """The same as `mend`, which is its name in the first release."""
        return self.mend

    def __str__(self) -> str:
        return f"{place(self.origin, self.line)}: {self.cause}. {self.fix}."


class PolicyLimitError(PolicyError):
    """A policy ran or allocated past a limit, and was stopped."""


class SimulationError(AipsError):
    """A policy gave no valid order at the parameter values that it was run with."""


def place(origin: str, line: int | None) -> str:
    return origin if line is None else f"{origin}:{line}"


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name}={value!r} is not one of: {', '.join(choices)}.")


def require_whole(name: str, value: object, least: int, most: int | None = None) -> None:
    from numbers import Integral

    whole = int(value) if isinstance(value, Integral) else None
    if whole is None or whole < least or (most is not None and whole > most):
        allowed = f"of {least} or more" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{name}={value!r} must be a whole number {allowed}.")
