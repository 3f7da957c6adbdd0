"""Let the pickles of truncsym 0.1 find the modules that they name, where those have moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_NEW_PLACES = {
    "truncsym.checking.findings": "checking.reports.findings",
    "truncsym.checking.report": "checking.reports.report",
    "truncsym.checking.verdict": "checking.verdicts.verdict",
    "truncsym.checking.wording": "checking.verdicts.wording",
    "truncsym.formula.arrays": "formula.floats.arrays",
    "truncsym.output": "typesetting",
    "truncsym.output.steps": "typesetting.steps",
}


class _Forwarder:
    """An importer that gives an old path the names of the module in its new place."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name not in _NEW_PLACES:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(import_module(f"truncsym.{_NEW_PLACES[module.__name__]}"))
        vars(module).update({name: names[name] for name in names if not name.startswith("__")})


def forward_old_paths() -> None:
    """Install the importer, last, so that it is asked only for modules that do not exist."""
    sys.meta_path.append(_Forwarder())
