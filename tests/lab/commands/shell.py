"""`lab shell`: a script as root in the guest."""

import argparse

from commands import options
from guest.boot import boot
from guest.machine import Machine
from guest.power import daemon_config


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("script", type=argparse.FileType(), help="a path, or - for standard input")
    add("--program", type=options.file, action="append", default=[], help="copied to /bin")
    add("--file", type=options.file, action="append", default=[], help="a text file, copied beside the script")
    add("--deb", type=options.file, help="unpack this package and boot under systemd")
    options.add_machine(command)
    add("--timed", action="store_true", help="count instructions with several CPUs too")
    add("--stall", action="store_true", help="slow every program with the frequency")


def shell(args: argparse.Namespace) -> int:
    files = {"config.toml": daemon_config(), **{path.name: path.read_text() for path in args.file}}
    machine = Machine(args.kernel, args.kind, args.cpus, args.cpus_per_policy, args.timed, args.stall)
    status, output = boot(args.script.read(), args.program, files, machine, args.deb)
    print(output, end="")
    return status
