import h5py
import numpy as np
import pytest
from helpers import ROOT, build, case

import gff_pymc as gff
from gff_pymc._compat import arviz
from gff_pymc._files import FORMAT_VERSION


@pytest.mark.parametrize("name", ["gff", "bf-defense", "lr", "hierarchical"])
def test_a_loaded_fit_gives_the_same_result(name, glass, tmp_path):
    method = build(name).fit(glass.background, sampler="exact")
    method = gff.calibrate(method, glass.specific, glass.unknown)
    method.save(tmp_path / "fit.nc")
    loaded = gff.load(tmp_path / "fit.nc")
    assert (
        loaded.compare(*case(glass, 1, 2)).to_dict() == method.compare(*case(glass, 1, 2)).to_dict()
    )
    assert repr(loaded) == repr(method)
    opened = arviz().from_netcdf(tmp_path / "fit.nc")
    np.testing.assert_array_equal(opened.constant_data["measurements"], glass.background.values)


@pytest.mark.parametrize(
    ("name", "log10"), [("gff", 2.3125), ("bf", 4.6488), ("lr", 3.4138), ("hierarchical", 1.24)]
)
def test_format_version_1_still_opens(name, log10):
    method = gff.load(ROOT / f"tests/data/format-1/{name}.nc")
    result = method.compare([[4.1, 3.2], [4.5, 3.1], [4.2, 3.5]], [[4.3, 3.3], [4.4, 3.2]])
    assert result.preparation == "log10"
    assert result.log10 == pytest.approx(log10, abs=1e-3 + 5 * result.mcse)


@pytest.mark.filterwarnings("ignore::gff_pymc.UnreliableWarning")  # The fixture has few draws.
@pytest.mark.parametrize(
    ("name", "log10", "digest"),
    [
        ("hierarchical", 3.2256, "c713712859e8"),
        ("shared", 3.9047, "1160bc4fbb5e"),
        ("calibrated", 0.1487, "b0b9c0f9b130"),
    ],
)
def test_format_version_2_still_opens(name, log10, digest):
    method = gff.load(ROOT / f"tests/data/format-2/{name}.nc")
    result = method.compare([[30, 31, 32, 33]], [[31, 30, 33, 32]], no_range=True)
    assert result.preparation == "non-detects substituted, log10, averaged by fragment"
    assert (len(method.background), len(method.background.raw)) == (60, 240)
    assert result.log10 == pytest.approx(log10, abs=1e-3 + 5 * result.mcse)
    assert result.digest.startswith(digest)


@pytest.mark.filterwarnings("ignore::gff_pymc.UnreliableWarning")  # The fixture has few draws.
@pytest.mark.parametrize(
    ("name", "log10", "supported", "digest"),
    [
        ("hierarchical", 1.6120, 1.0700, "7032061c8c93"),
        ("calibrated", 1.0400, 1.0400, "d91f5bc9abac"),
    ],
)
def test_format_version_3_still_opens(name, log10, supported, digest):
    result = gff.load(ROOT / f"tests/data/format-3/{name}.nc").compare([[30, 31]], [[31, 30]])
    assert result.log10 == pytest.approx(log10, abs=1e-3 + 5 * result.mcse)
    assert result.log10_supported == pytest.approx(supported, abs=1e-3 + 5 * result.mcse)
    assert result.digest.startswith(digest)


@pytest.mark.filterwarnings("ignore::gff_pymc.UnreliableWarning")  # The fixture has few draws.
def test_format_version_4_still_opens(command):
    folder = ROOT / "tests/data/format-4"
    method = gff.load(folder / "calibrated.nc")
    case = gff.compare_case(method, folder / "run.csv", "K", validation=folder / "validation.json")
    assert list(case.table["log10_supported"]) == pytest.approx([0.022, 1.43, -0.94], abs=0.02)
    assert method.digest.startswith("01dad2a5419a")
    assert set(method.background.covariates["maker"]) == {0, 1}
    assert command(f"verify {folder / 'case.html'}")[0] == 0


def test_format_version_5_still_opens(command):
    folder = ROOT / "tests/data/format-5"
    method = gff.load(folder / "fit.nc")
    case = gff.compare_case(method, folder / "run.csv", "K", validation=folder / "validation.json")
    assert case.conclusions[0].log10_supported == pytest.approx(1.4497, abs=1e-3)
    assert method.digest.startswith("a544f7da200c")
    assert command(f"verify {folder / 'case.zip'}")[0] == 0


def test_damaged_and_newer_files(exact, tmp_path):
    path = tmp_path / "fit.nc"
    exact.save(path)
    whole = path.read_bytes()
    at = whole.index(exact.background.values[5].tobytes())
    for content in (b"", whole[: len(whole) // 2], whole[:at] + b"\1\2\3" + whole[at + 3 :]):
        path.write_bytes(content)
        with pytest.raises(gff.InputError, match="damaged"):
            gff.load(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["gff_format"] = FORMAT_VERSION + 1
    with pytest.raises(gff.InputError, match="newer release"):
        gff.load(path)


def test_a_failed_save_keeps_the_old_file(exact, tmp_path, monkeypatch):
    def full_disk(path, _):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.nc").write_bytes(b"old")
    monkeypatch.setattr("pathlib.Path.write_bytes", full_disk)
    with pytest.raises(gff.InputError, match="No space"):
        exact.save(tmp_path / "fit.nc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
