"""The error that a user can act on."""


class CcfldError(Exception):
    """Its text says where, what and what to do, so it is shown without a traceback."""
