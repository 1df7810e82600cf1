"""The glass data of the Netherlands Forensic Institute (Apache-2.0).

van Es, Wiarda, Hordijk, Alberink and Vergeer, Science & Justice 57 (2017) 181-192.
"""

import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from gff_pymc._data.measurements import measurements_of, sample_of
from gff_pymc._data.synthetic import DataSet
from gff_pymc._errors import InputError
from gff_pymc._files import FileName, read_bytes
from gff_pymc._reading.public import read_measurements

_REPOSITORY = "NetherlandsForensicInstitute/elemental_composition_glass"
_COMMIT = "acc6a83d47b4801d002087be3b127d5ecc05e19e"
_URL = f"https://raw.githubusercontent.com/{_REPOSITORY}/{_COMMIT}/"
_SHA256 = {
    "training.csv": "4baa136f9100612cdc9380b09b936d034e4f630f75e925dfe00fca18e4e32c02",
    "triplo.csv": "7ab4eed80b6b89583c0803a2f31a725a3a7e127e1ecd2fb3943dfe9d4ad12a42",
    "duplo.csv": "d973b34b6b02d3d2b380fd7aae73edc125362d5e5dfeeda7910eaef0a8e28438",
}
_BY_HAND = (
    f"Get {', '.join(_SHA256)} from https://github.com/{_REPOSITORY} at commit {_COMMIT}, put "
    "them in one folder, and set GFF_DATA_DIR to it."
)


def load_nfi(
    folder: FileName | None = None, *, features: Sequence[str] | None = None, download: bool = True
) -> DataSet:
    """Load the NFI glass data: ten elements, as log10 of their ratio to silicon.

    Parameters
    ----------
    folder : path, optional
        Holds training.csv, triplo.csv and duplo.csv. By default `GFF_DATA_DIR`, or else a
        user cache.
    features : list of str, optional
        By default all ten. The paper's are Pb208 and Rb85.
    download : bool
        Whether files that the cache lacks may be downloaded.

    References
    ----------
    van Es, Wiarda, Hordijk, Alberink and Vergeer, Science & Justice 57 (2017).

    Examples
    --------
    >>> import gff_pymc as gff
    >>> if gff.datasets.nfi_at_hand():
    ...     assert len(gff.datasets.load_nfi().background.labels) == 659
    """
    folder = _named_folder(folder) or (_download() if download else _cache())
    parts = []
    for name, checksum in _SHA256.items():
        path = folder / name
        if not path.is_file():
            raise InputError(f"{folder} has no {name}. {_BY_HAND}")
        # Git on Windows changes the line ends.
        content = read_bytes(path)
        forms = content, content.replace(b"\r\n", b"\n")
        if checksum not in (hashlib.sha256(form).hexdigest() for form in forms):
            raise InputError(f"{path} differs from the published file. {_BY_HAND}")
        part = read_measurements(path, source="Item", features=features)
        named = sample_of(part).with_origin(name=f"NFI {name}", files={name: checksum})
        parts.append(measurements_of(named))
    return DataSet(*parts)


def nfi_at_hand() -> bool:
    """Whether `load_nfi` has files to read without a download.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> load = gff.datasets.load_nfi if gff.datasets.nfi_at_hand() else gff.datasets.synthetic_glass
    """
    return _named_folder(None) is not None or all((_cache() / name).is_file() for name in _SHA256)


def _named_folder(folder: FileName | None) -> Path | None:
    folder = folder or os.environ.get("GFF_DATA_DIR")
    return Path(folder).expanduser() if folder else None


def _cache() -> Path:
    import pooch

    return Path(pooch.os_cache("gff_pymc")) / "nfi"


def _download() -> Path:
    import pooch

    for name, checksum in _SHA256.items():
        try:
            pooch.retrieve(_URL + name, f"sha256:{checksum}", name, _cache())
        except (OSError, ValueError) as error:
            cause = "its checksum is wrong" if type(error) is ValueError else type(error).__name__
            raise InputError(f"Could not download {name} ({cause}). {_BY_HAND}") from None
    return _cache()


def loader_for_study(number: int) -> Callable[..., Any] | None:
    """Return `load_nfi` for the study of that data, and for the others if it needs no download."""
    return load_nfi if number == 3 or nfi_at_hand() else None
