"""`hushgrid audit`: who can work out what, from a scenario's public part alone."""

import argparse
import json

from hushgrid.commands import Commands, Exit
from hushgrid.commands._overrides import add_scenario_arguments, load_scenario


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "audit",
        help="say who can work out what",
        description="Say what each party learns from a plan, and who can compute whose report. "
        "No load, forecast or tariff affects the answer.",
    )
    add_scenario_arguments(parser, required=True)
    parser.add_argument(
        "--coalition",
        type=int,
        default=1,
        metavar="K",
        help="try every set of up to K agents that pool what they see (default: 1)",
    )
    parser.add_argument("--json", action="store_true", help="print everything, as JSON")
    parser.set_defaults(handler=_audit)


def _audit(options: argparse.Namespace) -> Exit:
    from hushgrid_core.privacy.audit import audit
    from hushgrid_core.privacy.audit.wording import as_data, as_text

    found = audit(load_scenario(options).public(), options.coalition)
    print(json.dumps(as_data(found), indent=2) if options.json else as_text(found))
    return Exit.DONE
