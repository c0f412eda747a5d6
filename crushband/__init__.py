"""Uncertainty quantification of foams and architected metamaterials.

These names, `crushband.plot` and the command line are the whole public interface.
"""

import importlib
from typing import TYPE_CHECKING, Any

from crushband._shadows import check_not_hidden

if TYPE_CHECKING:
    from crushband import plot
    from ensemble.analysis.results import Results
    from ensemble.analysis.results import Results as open
    from ensemble.campaign.campaign import Campaign
    from ensemble.exchange.card import card
    from ensemble.exchange.deck import deck
    from ensemble.inverse.calibration.procedure import calibrate
    from ensemble.inverse.design.procedure import design
    from ensemble.lab.importing import import_tests
    from ensemble.lab.reading.files import read_test
    from ensemble.report.cushion import cushion
    from ensemble.report.page import write_report as report
    from ensemble.running.accuracy import accuracy
    from ensemble.running.runner import run
    from ensemble.running.stops import RunStopped
    from ensemble.running.submission import submit
    from ensemble.running.tail import tail
    from ensemble.store.reading.inspection import verify
    from fem.material.constants import Material
    from fem.material.uniform import UniformPath
    from studies.catalogue import study
    from uq.bands import band
    from uq.errors import InputError

__all__ = [
    "Campaign",
    "InputError",
    "Material",
    "Results",
    "RunStopped",
    "UniformPath",
    "accuracy",
    "band",
    "calibrate",
    "card",
    "cushion",
    "deck",
    "design",
    "import_tests",
    "open",
    "plot",
    "read_test",
    "report",
    "run",
    "study",
    "submit",
    "tail",
    "verify",
]

# Imported on first use: Dask, Numba and matplotlib take seconds, and most commands need few.
_HOMES = {
    "Campaign": "ensemble.campaign.campaign:Campaign",
    "InputError": "uq.errors:InputError",
    "Material": "fem.material.constants:Material",
    "Results": "ensemble.analysis.results:Results",
    "RunStopped": "ensemble.running.stops:RunStopped",
    "UniformPath": "fem.material.uniform:UniformPath",
    "accuracy": "ensemble.running.accuracy:accuracy",
    "band": "uq.bands:band",
    "calibrate": "ensemble.inverse.calibration.procedure:calibrate",
    "card": "ensemble.exchange.card:card",
    "cushion": "ensemble.report.cushion:cushion",
    "deck": "ensemble.exchange.deck:deck",
    "design": "ensemble.inverse.design.procedure:design",
    "import_tests": "ensemble.lab.importing:import_tests",
    "open": "ensemble.analysis.results:Results",
    "plot": "crushband.plot:",
    "read_test": "ensemble.lab.reading.files:read_test",
    "report": "ensemble.report.page:write_report",
    "run": "ensemble.running.runner:run",
    "study": "studies.catalogue:study",
    "submit": "ensemble.running.submission:submit",
    "tail": "ensemble.running.tail:tail",
    "verify": "ensemble.store.reading.inspection:verify",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("crushband")
    if name not in _HOMES:
        raise AttributeError(f"module 'crushband' has no attribute {name!r}")
    home, _, attribute = _HOMES[name].partition(":")
    check_not_hidden("ensemble" if name == "plot" else home.partition(".")[0])
    module = importlib.import_module(home)
    return getattr(module, attribute) if attribute else module


def __dir__() -> list[str]:
    return __all__
