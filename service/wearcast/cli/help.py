"""The groups under which `--help` lists a command's options.

One table serves every command, so an option is under the same title wherever it appears.
"""

import click

# The groups are shown in this order, and so are the options within each.
GROUPS = {
    "Publishing the model": ("--name", "--description", "--simulated", "--force", "--strict"),
    "What to predict": ("--horizon", "--probability", "--credible-level", "--no-bounds", "--joint"),
    "Risk and costs": ("--risk-limit", "--period", "--planned-cost", "--failure-cost"),
    "What counts as failure": (
        "--threshold",
        "--relative-threshold",
        "--direction",
        "--lifetimes",
        "--run-to-failure",
        "--lives",
    ),
    "What is known about the units": (
        "--age",
        "--age-unknown",
        "--start-value",
        "--covariate",
        "--condition",
    ),
    "Choosing the model": (
        "--model",
        "--form",
        "--copula",
        "--measurement-error",
        "--pace-changes",
    ),
    "Stress, such as temperature or load": (
        "--stress",
        "--stress-plan",
        "--stress-link",
        "--use-stress",
    ),
    "Which readings to use": (
        "--unit",
        "--characteristic",
        "--valid-range",
        "--keep-outliers",
        "--until-failure",
    ),
    "How the model is fitted": (
        "--method",
        "--prior",
        "--prior-from",
        "--calibrate",
        "--folds",
        "--split",
        "--draws",
        "--chains",
        "--seed",
    ),
    "Stored models": ("--store", "--version"),
    "Output": ("--output", "--table", "--json"),
    "Running in parallel": ("--workers", "--scheduler"),
    "Columns of DATA (detected unless given)": (
        "--layout",
        "--unit-column",
        "--time-column",
        "--value-column",
        "--characteristic-column",
        "--stress-column",
        "--age-column",
        "--in-service-column",
        "--threshold-column",
        "--event-column",
        "--ignore-column",
    ),
    "What the times and values in DATA mean": (
        "--in-service",
        "--time-unit",
        "--value-unit",
        "--stress-unit",
        "--increments",
        "--average-repeats",
    ),
    "Source and format of DATA": (
        "--query",
        "--sheet",
        "--encoding",
        "--delimiter",
        "--decimal",
        "--date-order",
    ),
}
# An option that is in no group, such as --help itself, is listed last under this title.
OTHER_OPTIONS = "Other options"
# Help text starts at this column in every group. A longer option has its text on the next line.
_OPTION_WIDTH = 26


class GroupedCommand(click.Command):
    """A command whose `--help` lists its options under the titles of `GROUPS`."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        unlisted = {
            option.opts[0]: record
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx))
        }
        for title, flags in GROUPS.items():
            _write_group(formatter, title, [unlisted.pop(f) for f in flags if f in unlisted])
        _write_group(formatter, OTHER_OPTIONS, list(unlisted.values()))


def _write_group(formatter: click.HelpFormatter, title: str, rows: list[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(title):
            aligned = [(usage.ljust(_OPTION_WIDTH), text) for usage, text in rows]
            formatter.write_dl(aligned, col_max=_OPTION_WIDTH)
