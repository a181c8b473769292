"""Pickles that leave out the IBM account, whose token every device and service object holds."""

import copy
import io
import pickle
from collections.abc import Callable
from typing import Any, Self, SupportsIndex

from qiskit.providers import Backend
from qiskit_experiments.framework import ExperimentConfig, ExperimentData
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService, RuntimeJobV2

Reduced = tuple[Any, ...]


class AccountFree:
    """Pickles with None in place of any IBM device, service or job, however deep it lies."""

    def _holds_account(self) -> bool:
        return True

    def _plainly_reduced(self) -> Reduced:
        return tuple(super().__reduce_ex__(pickle.DEFAULT_PROTOCOL))

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | Reduced:
        if not self._holds_account():
            return super().__reduce_ex__(protocol)
        stream = io.BytesIO()
        _Pickler(stream, int(protocol)).dump(self)
        return pickle.loads, (stream.getvalue(),)

    # The copy module would go through `__reduce_ex__`, and a copy is to keep its device.
    def __copy__(self) -> Self:
        return self._rebuilt(lambda state, _: state)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        def deepen(state: object, new: object) -> object:
            memo[id(self)] = new
            return copy.deepcopy(state, memo)

        return self._rebuilt(deepen)

    def _rebuilt(self, convert: Callable[[Any, object], Any]) -> Self:
        new = object.__new__(type(self))
        getattr(new, "__setstate__", vars(new).update)(convert(self.__getstate__(), new))
        return new


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: object) -> Any:
        if isinstance(value, IBMBackend | QiskitRuntimeService | RuntimeJobV2):
            return type(None), ()
        if isinstance(value, AccountFree):
            return value._plainly_reduced()
        return NotImplemented


# Stored JSON and pickles name the next two classes, so they must stay importable from here.
class DeviceConfig(AccountFree, ExperimentConfig):
    """The config of an experiment that was given an IBM device."""


class DeviceData(AccountFree, ExperimentData):
    """`ExperimentData` from an IBM device. Its copies and children are of this class too."""

    def copy(self, copy_results: bool = True) -> ExperimentData:
        return _adopted(super().copy(copy_results))

    def add_child_data(self, experiment_data: ExperimentData) -> None:
        super().add_child_data(_adopted(experiment_data))


def _adopted(data: ExperimentData) -> ExperimentData:
    # The framework makes these itself, with no hook for their class.
    if type(data) is ExperimentData:
        data.__class__ = DeviceData
        for child in data.child_data():
            _adopted(child)
    return data


def data_class(backend: Backend | None) -> type[ExperimentData]:
    return DeviceData if isinstance(backend, IBMBackend) else ExperimentData
