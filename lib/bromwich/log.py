"""The logger "bromwich", which gets one DEBUG line for each decision of a call.

A line whose arguments take any work to compute is guarded by `is_logging()`, so a log that is off costs
nothing measurable.
"""

import logging

logger = logging.getLogger("bromwich")


def is_logging() -> bool:
    return logger.isEnabledFor(logging.DEBUG)
