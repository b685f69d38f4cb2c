"""The options that say how often a plant decides, and what its decisions cost."""

import click

from wearcast.cli.options import gathered, stacked

cost_options = stacked(
    click.option(
        "--planned-cost", type=float, metavar="COST", help="The cost of a planned replacement."
    ),
    click.option(
        "--failure-cost",
        type=float,
        metavar="COST",
        help="The whole cost of a failure, including the replacement.",
    ),
)

schedule_options = gathered(
    "schedule",
    dict,
    click.option(
        "--horizon",
        type=float,
        metavar="H",
        help="Score the risk of failing within this time. By default the period.",
    ),
    click.option(
        "--period",
        type=float,
        metavar="T",
        help="The time between predictions, and between decisions. By default the horizon, or "
        "about a twentieth of a life.",
    ),
    cost_options,
)
