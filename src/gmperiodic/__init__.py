"""Generalized models of population cycles and steady states."""

__version__ = "0.3.0"


# The public names stand in __init__.pyi. Each loads on first use, and so does the loader: that
# keeps the import instant, and lets a command take charge of Ctrl-C before anything is imported.
def _attached():
    import lazy_loader

    hooks = lazy_loader.attach_stub(__name__, __file__)
    globals().update(zip(("__getattr__", "__dir__", "__all__"), hooks, strict=True))
    return hooks


def __getattr__(name):
    find, _, names = _attached()
    return names if name == "__all__" else find(name)


def __dir__():
    return _attached()[1]()
