"""`lab shell`, with the real program inside."""

import pytest

from commands.lab import main

pytestmark = pytest.mark.guest


def test_the_program_reads_the_labs_configuration_and_the_status_comes_back(binary, tmp_path, capsys):
    (tmp_path / "script").write_text(f"{binary.name} config --config config.toml && cat note && exit 7")
    (tmp_path / "note").write_text("a file beside the script\n")
    status = main(["shell", f"{tmp_path}/script", f"--program={binary}", f"--file={tmp_path}/note"])
    output = capsys.readouterr().out
    assert status == 7, output
    assert "{ mhz = 1800, watts = 1.1301 }" in output
    assert output.endswith("a file beside the script\n")
