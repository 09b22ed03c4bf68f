"""Runs the runner's modules from their texts, which Berth appends to this file in a call of `run`."""

import sys
from importlib.machinery import ModuleSpec


def run(sources):
    class Importer:
        def find_spec(self, name, path=None, target=None):
            return ModuleSpec(name, self) if name in sources else None

        def create_module(self, spec):
            return None

        def exec_module(self, module):
            exec(compile(sources[module.__name__], module.__name__ + ".py", "exec"), vars(module))

    sys.meta_path.insert(0, Importer())
    from berth_main import main

    main(sources)
