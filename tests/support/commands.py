"""The command line, run in this process."""

import json

from click.testing import CliRunner

from wearcast.cli import main


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def run(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result


def document(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def refusal(*arguments):
    """The message of a command that exits 2 and prints no result."""
    result = invoke(*arguments)
    assert (result.exit_code, result.stdout) == (2, ""), result.output
    return result.stderr
