"""The Debian package: what it holds, and each case of cases/package.sh under real dpkg."""

import subprocess

import pytest

import deployment
from host import run

pytestmark = pytest.mark.package


@pytest.fixture(scope="module")
def package(binary, tmp_path_factory):
    return deployment.build_package(binary, tmp_path_factory.mktemp("package"))


@pytest.fixture(scope="module")
def share(package):
    run("dpkg-deb", "--extract", package, package.parent / "root")
    return package.parent / "root/usr/share"


@pytest.fixture(scope="module")
def outputs(binary, package, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dpkg")
    bundle = deployment.dpkg_bundle(binary, [package, deployment.next_release(package, folder)], folder)
    return deployment.run_cases("package", deb=bundle)


@pytest.mark.guest
@pytest.mark.parametrize("case", deployment.cases("package"))
def test_under_dpkg(outputs, case):
    assert outputs[case] == "PASSED\n", outputs[case]


@pytest.mark.parametrize(
    ("section", "words"), [(1, ["EXIT STATUS", "--dry-run", "--state-dir"]), (5, ["[target]", "max_frequency"])]
)
def test_a_man_page_renders_without_a_warning(share, section, words):
    command = ["man", "--warnings=w", "--manpath", share / "man", str(section), "fluidfreq"]
    shown = subprocess.run(command, check=True, capture_output=True, text=True)
    assert shown.stderr == ""
    assert [word for word in words if word not in shown.stdout] == []


def test_bash_completes_a_flag(share):
    script = (
        'source "$0"; COMP_WORDS=(fluidfreq run --dr); COMP_CWORD=2; _fluidfreq fluidfreq --dr run; echo $COMPREPLY'
    )
    assert run("bash", "-c", script, share / "bash-completion/completions/fluidfreq") == "--dry-run\n"


def test_fish_completes_a_flag(share):
    script = "source $argv[1]; complete --do-complete 'fluidfreq run --dr'"
    completions = share / "fish/vendor_completions.d/fluidfreq.fish"
    assert run("fish", "--no-config", "-c", script, completions).startswith("--dry-run\t")


def test_zsh_finds_and_loads_its_completion(share):
    script = "fpath+=($0); autoload compinit; compinit -uD; autoload +X $_comps[fluidfreq]; functions _fluidfreq"
    assert "--dry-run[" in run("zsh", "-fc", script, share / "zsh/vendor-completions")
