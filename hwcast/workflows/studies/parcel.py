"""Sending a user's function to workers, be it from a notebook, a script or a module."""

import functools
import pickle
import sys
from contextlib import ExitStack, suppress
from typing import NamedTuple

from hwcast.model.errors import HwcastError, InputError
from hwcast.solvers.own.solver import OwnSolver
from hwcast.workflows.studies.survey import Survey


class Parcel(NamedTuple):
    """A solver as bytes, which only the worker opens, so a scheduler needs none of its imports."""

    name: str
    content: bytes

    @classmethod
    def of(cls, solver: OwnSolver) -> "Parcel":
        """Pack the function with the user's own modules, which other machines may lack."""
        import cloudpickle

        modules = Survey(solver.function).modules - cloudpickle.list_registry_pickle_by_value()
        with suppress(Exception), ExitStack() as stack:
            for module in (sys.modules[name] for name in modules):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
            return cls(solver.name, cloudpickle.dumps(solver.function))
        try:  # A module holds something that cannot travel, so the workers must import it.
            return cls(solver.name, cloudpickle.dumps(solver.function))
        except Exception as error:
            raise InputError(
                f"solver {solver.name} cannot be sent to other processes ({error}); "
                "run the study with jobs=1, or open such things inside the function"
            ) from None


@functools.lru_cache(maxsize=16)
def opened(parcel: Parcel) -> OwnSolver:
    """Return the solver that the study's own process packed. No file ever holds a parcel."""
    try:
        return OwnSolver(parcel.name, pickle.loads(parcel.content))
    except Exception as error:
        raise HwcastError(
            f"a worker cannot load solver {parcel.name} ({type(error).__name__}: {error}); give "
            "every machine the same Python, and the packages that the function uses"
        ) from None
