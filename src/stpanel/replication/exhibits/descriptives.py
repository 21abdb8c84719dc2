"""Descriptive statistics of a dataset. Every study gets these without asking."""

from stpanel.replication.context import Block, Context
from stpanel.settings import Settings
from stpanel.tables.describe import describe


class Options(Settings):
    dataset: str | None = None


def build(context: Context, options: Options) -> list[Block]:
    dataset, about = context.dataset(options.dataset), context.about(options.dataset)
    table = describe(
        context.frame(options.dataset),
        unit=dataset.unit,
        time=dataset.time,
        columns=dataset.describe,
        labels=dataset.labels,
        title=context.title or f"Descriptive statistics: {about.title}",
    )
    return [table]
