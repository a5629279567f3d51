"""`hushgrid schema`: print the scenario's JSON Schema."""

import argparse

from hushgrid.commands import Commands, Exit


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "schema",
        help="print the JSON Schema of a scenario, for editors",
        description="Print the JSON Schema of a scenario. Save it as scenario.schema.json, and "
        "start the scenario with `# yaml-language-server: $schema=scenario.schema.json`.",
    )
    parser.set_defaults(handler=_schema)


def _schema(options: argparse.Namespace) -> Exit:
    from hushgrid_core.io.schema import schema_text

    print(schema_text(), end="")
    return Exit.DONE
