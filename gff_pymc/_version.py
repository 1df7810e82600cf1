__version__ = "0.5.0"


def versions() -> dict[str, str]:
    """Return the versions of everything that a value depends on."""
    import platform
    from importlib.metadata import version

    packages = {name: version(name) for name in ("pymc", "pytensor", "arviz", "numpy", "scipy")}
    return {"gff_pymc": __version__, "python": platform.python_version(), **packages}
