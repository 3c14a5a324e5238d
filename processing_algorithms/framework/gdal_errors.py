"""GDAL's failures as exceptions, whichever way its global switch for them is set."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from osgeo import gdal


@contextmanager
def failures_as_os_errors() -> Iterator[None]:
    """Raise OSError at the end if GDAL reported a failure in this thread, as on a full disk."""
    failures: list[str] = []

    def listen(level: int, _number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    gdal.PushErrorHandler(listen)
    try:
        yield
    except Exception as error:
        # This closes the datasets that the traceback holds, while their files still exist.
        traceback.clear_frames(error.__traceback__)
        if not isinstance(error, RuntimeError):
            raise
        failures.append(str(error))
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise OSError(failures[0])
