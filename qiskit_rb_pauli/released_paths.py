"""Lets pickles find classes in the modules where version 0.1 kept them."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# None stands for a folder that is gone.
_MOVED = {
    "experiments.gate_set": "device.gate_set",
    "files": None,
    "files.result": "results.result",
    "plots": None,
    "plots.canvas": "report.canvas",
}
_PREFIX = f"{__package__}."


class _MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in _MOVED:
            return ModuleSpec(name, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        if home := _MOVED[module.__name__.removeprefix(_PREFIX)]:
            vars(module)["__getattr__"] = import_module(_PREFIX + home).__getattribute__


sys.meta_path.append(_MovedModules())
