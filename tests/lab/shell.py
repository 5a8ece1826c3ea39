"""`lab shell`: a script as root in the guest."""

import argparse

import guest
import options
from power import daemon_config


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("script", type=argparse.FileType(), help="a path, or - for standard input")
    add("--program", type=options.file, action="append", default=[], help="copied to /bin")
    add("--file", type=options.file, action="append", default=[], help="a text file, copied beside the script")
    add("--deb", type=options.file, help="unpack this package and boot under systemd")
    add("--kind", choices=guest.KINDS, default="table", help="the kind of cpufreq driver (default: table)")
    add("--cpus", type=options.count, default=1)
    add("--cpus-per-policy", type=options.count, default=1)


def shell(args: argparse.Namespace) -> int:
    files = {"config.toml": daemon_config(), **{path.name: path.read_text() for path in args.file}}
    status, output = guest.boot(
        args.script.read(), args.program, files, args.kind, args.cpus, args.cpus_per_policy, args.deb
    )
    print(output, end="")
    return status
