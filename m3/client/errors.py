"""The three ways in which a request fails."""

from m3.errors import InputError, M3Error, Problem


class RefusedError(InputError):
    """The content was refused and had no effect. `problems` holds every error, each with its `code` and `ref`."""


class FaultError(InputError):
    """The form was refused and had no effect: not signed in, too large, not valid, or no service at the address."""

    def __init__(self, problem: str | Problem, status: int = 0) -> None:
        super().__init__(problem)
        self.status = status


class NoAnswerError(M3Error):
    """No attempt was answered. If `uncertain`, one may have taken effect: repeat the call with this `message_id`."""

    def __init__(self, cause: str, message_id: str = "", uncertain: bool = False) -> None:
        super().__init__(cause, message_id, uncertain)
        self.cause, self.message_id, self.uncertain = cause, message_id, uncertain

    def __str__(self) -> str:
        if not self.uncertain:
            return self.cause
        return f"{self.cause} The request may have taken effect. Repeat it with the message id {self.message_id}."
