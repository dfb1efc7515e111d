"""``--help`` with its options under headings, in plain text: Rich would take longer to import than all the rest."""

from typing import Any

from typer.core import TyperCommand

from txcov.comparison.options.declared import Topic


class ByTopic(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        headings: dict[str, list[tuple[str, str]]] = {"Arguments": [], **{topic.value: [] for topic in Topic}}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else Topic.OUTPUT.value
                headings[getattr(parameter, "rich_help_panel", None) or usual].append(record)
        for heading, records in headings.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
