"""pyproject.toml, the lock file and environment.yml say the same."""

import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from workbook.runner import ROOT, environment


def parsed(lines):
    return {canonicalize_name(item.name): item.specifier for item in map(Requirement, lines)}


def test_environment_yml_is_in_step():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    python = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"]
    pip["pip"].remove("--editable .")
    assert parsed(conda + pip["pip"]) == parsed(
        [f"python{python}", "pip", *environment.requirements("workbook")]
    )


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14"])
def test_the_lock_file_pins_every_requirement_once_and_names_no_address(python):
    markers = {"python_version": python, "python_full_version": f"{python}.0", "platform_machine": "x86_64"}
    lines = [Requirement(line) for line in environment.LOCK.read_text().splitlines()]
    assert not any(line.url for line in lines)
    lines = [line for line in lines if line.marker is None or line.marker.evaluate(markers)]
    pins = parsed(map(str, lines))
    assert len(pins) == len(lines)
    for name, allowed in parsed(environment.requirements("dev")).items():
        (pin,) = pins[name]
        assert pin.operator == "==" and pin.version in allowed, name


def test_the_lowest_versions_cover_the_extras_of_the_library():
    pins = parsed(environment.lowest())
    assert {"numpy", "scipy", "pymetis", "pyamg", "distributed", "h5py", "tqdm", "openpyxl"} <= pins.keys()
    assert {pin.operator for allowed in pins.values() for pin in allowed} == {"=="}


def test_missing_and_outdated_packages_are_noticed():
    assert environment.unmet(["numpy>=1", "scipy<1", "no-such-package"]) == ["scipy<1", "no-such-package"]
    assert environment.unmet(["no-such-package; python_version < '3'"]) == []


def test_a_failed_installation_is_not_taken_for_a_finished_one(tmp_path, monkeypatch):
    lock = tmp_path / "requirements.lock"
    lock.write_text("not a requirement\n")
    monkeypatch.setattr(environment, "LOCK", lock)
    monkeypatch.setattr(environment, "VENV", tmp_path / ".venv")
    with pytest.raises(environment.RunError, match="could not set up"):
        environment.locked_python()
    assert not list(tmp_path.glob(".venv/*.sha256"))
