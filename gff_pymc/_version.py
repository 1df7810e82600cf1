__version__ = "0.3.0"


def versions() -> dict[str, str]:
    """Of everything that a value depends on."""
    import platform
    from importlib.metadata import version

    packages = {name: version(name) for name in ("pymc", "pytensor", "arviz", "numpy", "scipy")}
    return {"gff_pymc": __version__, "python": platform.python_version(), **packages}
