"""What kind of machine the guest is, and how QEMU is told."""

from dataclasses import dataclass

from host import LabError

KERNELS = {"6.1": "linux-headers-amd64", "6.12": "linux-headers-6.12-amd64"}  # CFS and EEVDF
MAX_CPUS = 64  # as in labfreq.c
KINDS = ["table", "range", "firmware", "floor", "hwp"]
SKIPPED_INITCALLS = [
    "cpufreq_register_tsc_scaling",  # would scale the scheduler's clock with the frequency
    # The rest are only slow.
    "crypto_algapi_init",
    "load_system_certificate_list",
    "init_blk_tracer",
    "tracer_init_tracefs",
]
KERNEL_ARGUMENTS = "console=ttyS0 quiet panic=-1 mitigations=off tsc=reliable initcall_blacklist=" + ",".join(
    SKIPPED_INITCALLS
)


@dataclass(frozen=True)
class Machine:
    kernel: str = "6.1"
    kind: str = "table"
    cpus: int = 1
    cpus_per_policy: int = 1
    timed: bool = False  # count instructions with several CPUs too, which then take turns on one host core
    stall: bool = False  # every program slows with the frequency

    def __post_init__(self) -> None:
        if self.cpus > MAX_CPUS:
            raise LabError(f"the driver has room for {MAX_CPUS} CPUs, not {self.cpus}; lower --cpus")
        if self.stall and self.cpus > 1:
            raise LabError("real programs slow with the frequency on one CPU only; leave out --cpus")

    @property
    def is_invariant(self) -> bool:
        """Whether the scheduler's load tracking allows for the frequency."""
        return self.kernel != "6.1"

    @property
    def counts_instructions(self) -> bool:
        """Whether time is the instruction count, so that the host's load cannot touch the results."""
        return self.cpus == 1 or self.timed

    def qemu_arguments(self) -> list[str]:
        clock = ["-icount", "shift=0,sleep=off"] if self.counts_instructions else []
        arguments = KERNEL_ARGUMENTS + " nolapic_timer" * (self.cpus == 1)  # slow to calibrate under icount
        return [
            *("-nodefaults", "-display", "none", "-no-reboot"),
            *("-m", "512", "-cpu", "max", "-smp", str(self.cpus), *clock),
            *("-serial", "file:console", "-serial", "file:output"),
            *("-fw_cfg", "name=opt/lab/files,file=files"),
            *("-global", "migration.store-global-state=off"),  # or a restored guest would stay paused
            *("-append", arguments),
        ]
