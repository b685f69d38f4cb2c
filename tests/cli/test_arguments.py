"""Arguments reach a command as they were typed, on Windows too."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import click

from wearcast import cli


def test_on_windows_only_a_leading_tilde_is_expanded(monkeypatch):
    windows = SimpleNamespace(name="nt", path=os.path)
    for module in (cli, click.core):
        monkeypatch.setattr(module, "os", windows)
    monkeypatch.setenv("word", "expanded")
    typed = ["postgresql://ann:pass$word@db/plant", "*"]
    monkeypatch.setattr(sys, "argv", ["wearcast", "echo", *typed, "~/readings.csv"])
    monkeypatch.setattr(windows, "environ", os.environ, raising=False)
    echo = click.Command("echo", params=[click.Argument(["words"], nargs=-1)], callback=dict)
    monkeypatch.setattr(cli.main, "get_command", lambda *_: echo)
    received = cli.main.main(prog_name="wearcast", standalone_mode=False)
    assert received == {"words": (*typed, str(Path.home() / "readings.csv"))}
