"""The two ways in which a job ends early on purpose."""


class InputError(ValueError):
    """The input cannot be used. The message is for the user: what is wrong, where, what to do."""


class Cancelled(Exception):
    """The user cancelled the job."""
