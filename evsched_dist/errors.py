"""The errors whose message is meant for the user."""


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message says where and why."""


class RunError(RuntimeError):
    """The input was fine, but the work could not be finished."""
