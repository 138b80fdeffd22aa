import shlex

import pytest

from fgp_explorer.cli import main


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """Runs `fgp-explorer` command lines in an empty folder, and gives the last one's status, output and messages."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = 0
        for command in line.split(" &&\n"):
            assert status == 0
            capsys.readouterr()
            status = main(shlex.split(command.removeprefix("fgp-explorer")))
        return status, *capsys.readouterr()

    return run
