"""What the trainers that run as `python -m` share."""

from __future__ import annotations

import click

from ecgtools.errors import EcgError
from ecgtools.training.data.sets import check_data

#: In a trial, an epoch has at most so many batches.
TRIAL_STEPS = 30

trial_option = click.option(
    "--trial", is_flag=True, help="Make few examples and take few steps, only to show that it runs."
)


def need_data(trainer: str) -> None:
    try:
        check_data([trainer])
    except EcgError as error:
        raise click.ClickException(str(error)) from None
