"""Notebook display for models."""

import importlib


class Displayable:
    """Jupyter looks for its hook on the object, while all typesetting lives in `export`."""

    def _repr_latex_(self) -> str:
        # Imported by name when a notebook asks: a model never needs `export` to work.
        return importlib.import_module("symmsj.export.notebook").model_math(self)
