"""`--help` explains every option, and groups the options of a command that has many."""

import re

import click
import pytest

from tests.support.commands import run
from wearcast.cli import COMMANDS, main
from wearcast.cli.help import GROUPS, OTHER_OPTIONS

MOST_IN_ONE_LIST = 11


def options_of(command):
    parameters = main.get_command(None, command).params
    return [option for option in parameters if isinstance(option, click.Option)]


def listed_flags(command):
    """Return the flags that `--help` shows under each title."""
    sections = re.findall(r"^(\S.*):\n((?:  .*\n)+)", run(command, "--help").stdout, re.MULTILINE)
    return {title: re.findall(r"^  (-[\w-]+)", body, re.MULTILINE) for title, body in sections}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_listed_once_and_no_list_is_long(command):
    lists = listed_flags(command)
    shown = [flag for flags in lists.values() for flag in flags]
    assert sorted(shown) == sorted(["-h", *(option.opts[0] for option in options_of(command))])
    assert max(map(len, lists.values())) <= MOST_IN_ONE_LIST
    assert lists.get(OTHER_OPTIONS, ["-h"]) == ["-h"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_explained(command):
    terse = [option.name for option in options_of(command) if len((option.help or "").split()) < 4]
    assert terse == []


def test_each_grouped_flag_exists_and_has_one_title_in_every_command():
    pairs = {
        (flag, title)
        for command in COMMANDS
        for title, flags in listed_flags(command).items()
        for flag in flags
        if title in GROUPS
    }
    assert sorted(flag for flag, _ in pairs) == sorted(f for g in GROUPS.values() for f in g)
