"""A Qt application without a screen."""

import os
from functools import cache

from PyQt5.QtWidgets import QApplication
from support.streams import until


@cache
def application():
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    return QApplication(["tests"])


def shown(condition):
    """Let Qt run until `condition()` is true."""
    return until(lambda: application().processEvents() or condition())
