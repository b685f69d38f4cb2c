import shlex
import tempfile
from contextlib import suppress

import click

from wearcast.cli.help import GroupedCommand
from wearcast.cli.options import json_option, reading_options, store_option
from wearcast.cli.terminal import emit, progress_bar, say
from wearcast.cli.training import ByName, Training, for_each, threshold_option, training_options
from wearcast.data.files.options import ReadOptions
from wearcast.prognosis.fitted import FittedModel
from wearcast.store import Store, StoreError, check_name, open_store
from wearcast.summaries.blocks import titled
from wearcast.summaries.models import description as describe


@click.command(cls=GroupedCommand)
@click.option(
    "--name",
    required=True,
    help="The name to publish the model under. A name already in use gets a new version.",
)
@threshold_option
@training_options()
@click.option("--description", metavar="TEXT", help="A note to store with the model.")
@click.option("--simulated", is_flag=True, help="Label the data as simulated.")
@click.option("--force", is_flag=True, help="Publish even a fit that has not converged.")
@click.option(
    "--strict", is_flag=True, help="Publish nothing if the fit raises a doubt (a serious warning)."
)
@store_option
@json_option
@reading_options
def fit(
    name: str,
    threshold: ByName,
    training: Training,
    description: str | None,
    simulated: bool,
    force: bool,
    strict: bool,
    store: str | None,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Fit a model to a fleet's readings, and publish it.

    A fit that has not converged is shown but withheld, and the exit status is 1. So is one with
    any doubt, under --strict.
    """
    check_name(name)
    with progress_bar() as report:
        report("Reading", 0, 1)
        # This import is slow, so the progress bar is shown first.
        from wearcast.families.fitters import fitter_for

        opened = open_store(store, writable=True)
        opened.check_writable(name)
        training = training.with_earlier(store)
        fleet = training.read(reading)
        labels = {"description": description, "simulated": simulated}
        options = training.options(fleet, report, **labels)
        model = fitter_for(options).fit(fleet, for_each(threshold, fleet), options)
    withheld = not (model.converged or force) or (strict and bool(model.doubts))
    document = (model if withheld else _publish_or_keep(model, name, opened)).describe()
    emit(document, as_json, describe(document))
    if strict and withheld:
        codes = ", ".join(doubt.code for doubt in model.doubts)
        raise click.ClickException(
            f"The model has doubts ({codes}), so --strict did not publish it."
        )
    if withheld:
        raise click.ClickException(
            "The fit has not converged, so it was not published. Try a simpler --model or, under "
            "MCMC, more --draws or a --prior. --force publishes it, with a warning in each answer."
        )
    say(f"Published {titled(document)} in {opened.location}.")


def _publish_or_keep(model: FittedModel, name: str, store: Store) -> FittedModel:
    """Publish a model. If the store fails, keep it in the working folder or a temporary one."""
    try:
        return store.publish(model, name)
    except StoreError as error:
        for parent in (".", None):
            with suppress(OSError, StoreError):
                folder = tempfile.mkdtemp(prefix="wearcast-unpublished-", dir=parent)
                open_store(folder).publish(model, name)
                words = ["wearcast", "publish", name, "--from", folder, "--store", store.location]
                break
        else:
            raise
        raise StoreError(
            f"{error} The fit was kept in {folder}. Publish it with: {shlex.join(words)}"
        ) from error
