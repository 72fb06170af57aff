import argparse
import sys
from pathlib import Path

from . import annex_b
from .target import Target, Unusable


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="interop.sh", description="With no command, runs every client against every server "
        "in a temporary lab, and prints the table. Exits with 1 if a pairing fails.")
    check = parser.add_subparsers(dest="command").add_parser(
        "check", help="test your own AF against TS 33.535 Annex B",
        description="Tests one AF, with the keys of an attached device. Exits with 1 if a check fails.")
    check.add_argument("url", metavar="URL", help="a resource that the AF protects")
    check.add_argument("-c", "--config", metavar="FILE", type=Path, required=True,
                       help="the device's ue.yaml")
    check.add_argument("--ca", metavar="FILE", type=Path,
                       help="verifies the AF's certificate (default: ca in ue.yaml)")
    check.add_argument("--connect", metavar="HOST:PORT", help="connect here in place of the URL's host")
    check.add_argument("--profile", type=int, choices=(1, 2), help="test this profile alone")
    return parser.parse_args()


def main() -> int:
    args = arguments()
    if args.command is None:
        from . import matrix  # It needs a build tree, which `check` does not.
        return matrix.main()
    try:
        target = Target(args.url, args.config, args.ca, args.connect)
    except Unusable as error:
        print(f"interop.sh: {error}", file=sys.stderr)
        return 1
    return annex_b.main(target, args.profile)


sys.exit(main())
