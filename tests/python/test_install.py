"""Each way of installing gives a venc that does the main job outside the checkout."""

import json
import os
import shutil
import sys
import sysconfig
import tarfile
import zipfile
from pathlib import Path

import pytest
from support import LOOPBACK_ONLY, ROOT, TARGET, VENC, assert_judges_play, run, write_clip

SIZE, FRAMES = "256x128", 3
MAIN_JOB = ["--gdr", "--tiles", "4x2", "in.y4m"]
LICENCE = (ROOT / "LICENSE").read_bytes()


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The builds share their dependencies, and none is optimised.
    monkeypatch.setenv("CARGO_TARGET_DIR", str(TARGET / "install"))
    for name, value in [("OPT_LEVEL", "0"), ("LTO", "off"), ("CODEGEN_UNITS", "16"), ("INCREMENTAL", "false")]:
        monkeypatch.setenv(f"CARGO_PROFILE_RELEASE_{name}", value)
    write_clip("in.y4m", FRAMES, SIZE)


@pytest.fixture
def source(tmp_path):
    """A repository of the files that git would take from the checkout as it is now."""
    copy = tmp_path / "source"
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).stdout
    for name in os.fsdecode(names).split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name, follow_symlinks=False)
    settings = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for arguments in [["init"], ["add", "."], ["commit", "--no-verify", "-m", "Snapshot"]]:
        run("git", *settings, *arguments, cwd=copy)
    return copy


def assert_does_the_main_job(venc):
    assert run(venc, "--version").stdout == run(VENC, "--version").stdout
    run(venc, *MAIN_JOB)
    assert Path("in.266").read_bytes() == run(VENC, *MAIN_JOB, "-o", "-").stdout
    assert_judges_play(Path("in.266"), FRAMES, SIZE)


def test_cargo_install_from_git(source):
    run("cargo", "install", "--locked", "--git", source.as_uri(), "venc", "--root", "installed")
    shutil.rmtree(source)
    assert_does_the_main_job("installed/bin/venc")


def test_the_packaged_crates(source, tmp_path):
    run("cargo", "package", "--workspace", "--locked", "--no-verify", "--target-dir", tmp_path, cwd=source)
    shutil.rmtree(source)
    crates = {}
    for archive in (tmp_path / "package").glob("*.crate"):
        with tarfile.open(archive) as crate:
            crate.extractall("crates", filter="data")
        crates[archive.stem.rsplit("-", 1)[0]] = tmp_path / "crates" / archive.stem
    assert sorted(crates) == ["venc", "venc-common", "venc-encoder"]
    assert all((directory / "LICENSE").read_bytes() == LICENCE for directory in crates.values())
    # Archives have fixed dates, by which cargo would take an earlier build for this one.
    for path in Path("crates").rglob("*"):
        path.touch()

    # The libraries come from their archives in place of the registry. All else stays as it is locked.
    patches = [f'--config=patch.crates-io.{name}.path="{crates[name]}"' for name in ["venc-common", "venc-encoder"]]
    run("cargo", "update", "--workspace", *patches, cwd=crates["venc"])
    run("cargo", "install", "--locked", "--path", crates["venc"], *patches, "--root", "installed")
    shutil.rmtree("crates")
    assert_does_the_main_job("installed/bin/venc")


def test_the_wheel(source, tmp_path):
    maturin = Path(sysconfig.get_path("scripts")) / "maturin"
    run(maturin, "build", "--release", "--out", tmp_path, cwd=source / "cli")
    shutil.rmtree(source)
    [wheel] = tmp_path.glob("venc-*.whl")
    with zipfile.ZipFile(wheel) as files:
        assert [files.read(name) for name in files.namelist() if name.endswith("/LICENSE")] == [LICENCE]

    # A new environment that borrows this one's packages, so that pip finds the dependencies met.
    run(sys.executable, "-m", "venv", "--without-pip", "installed")
    [packages] = Path("installed").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run("installed/bin/python", "-m", "pip", "install", "--no-index", wheel)
    assert_does_the_main_job("installed/bin/venc")

    plan = run("installed/bin/venc", *MAIN_JOB, "-o", "driven.266", "--plan").stdout
    environment = {"PATH": os.defpath, "PYTHONPATH": str(LOOPBACK_ONLY), "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
    run("installed/bin/venc-dask", "-", input=plan, env=environment)
    assert Path("driven.266").read_bytes() == Path("in.266").read_bytes()


def test_no_dependency_needs_a_newer_rust_than_the_manual_states():
    def numbers(version):
        return [*map(int, version.split(".")), 0][:3]

    packages = json.loads(run("cargo", "metadata", "--format-version=1", "--locked", cwd=ROOT).stdout)["packages"]
    needs = {package["name"]: package["rust_version"] for package in packages if package["rust_version"]}
    assert {name: version for name, version in needs.items() if numbers(version) > numbers(needs["venc"])} == {}
    for page in ["README.md", "docs/installing.md"]:
        assert f"Rust {needs['venc']} or later" in (ROOT / page).read_text()
