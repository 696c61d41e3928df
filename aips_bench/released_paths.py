"""Import paths that a release documented, and that have moved since."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "aips_bench.registry.history": "aips_bench.backtest.history",
    "aips_bench.registry.history.reading": "aips_bench.backtest.history.reading",
    "aips_bench.registry.history.records": "aips_bench.backtest.history.records",
}


class _Reexporter:
    """Makes each old path a module with the public names of the new one."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        is_package = any(other.startswith(f"{name}.") for other in MOVED)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(import_module(MOVED[module.__name__]))
        vars(module).update({name: x for name, x in names.items() if not name.startswith("_")})


def install() -> None:
    sys.meta_path.append(_Reexporter())
