"""The desktop's power switch, on a private bus: Debian's power-profiles-daemon, and a stand-in with the newer name."""

import subprocess
import threading
from contextlib import ExitStack, suppress

import pytest
from jeepney import DBusAddress, HeaderFields, MessageType, Properties, message_bus, new_method_return, new_signal
from jeepney.io.blocking import open_dbus_connection

from guest import debian
from host import cached
from hosted import POLICY, POLICY_FILES, eventually, paths, running, status, write_files

OLD, NEW = "net.hadess.PowerProfiles", "org.freedesktop.UPower.PowerProfiles"
LAPTOP = POLICY_FILES | {
    "scaling_driver": "intel_pstate",
    "scaling_governor": "powersave",
    "scaling_available_governors": "performance powersave",
    "energy_performance_preference": "balance_performance",
}


class Desktop:
    def __init__(self, root, binary, stack):
        self.root, self.binary, self.stack, self.address = root, binary, stack, f"unix:path={root}/bus"
        write_files(root / POLICY, LAPTOP)
        write_files(root, {"sys/devices/system/cpu/intel_pstate/status": "active", "config.toml": ""})

    def start(self, *command):
        return self.stack.enter_context(running("env", f"DBUS_SYSTEM_BUS_ADDRESS={self.address}", *command))

    def start_daemon(self):
        daemon = self.start(self.binary, "run", *paths(self.root))
        eventually(lambda: status(self.binary, self.root))
        return daemon

    def start_bus(self):
        bus = self.start("dbus-daemon", "--session", "--nofork", f"--address={self.address}")
        eventually(lambda: open_dbus_connection(self.address).close() is None)
        self.offer(
            "org.freedesktop.PolicyKit1",
            {"GetAll": ("a{sv}", {}), "CheckAuthorization": ("(bba{ss})", (True, False, {}))},
        )
        return bus

    def offer(self, name, answers):
        """Owns `name`, and answers each method with a signature and a value."""
        connection = self.stack.enter_context(open_dbus_connection(self.address))
        connection.send_and_get_reply(message_bus.RequestName(name))

        def answer():
            with suppress(OSError, ValueError):
                while call := connection.receive():
                    if found := answers.get(call.header.fields.get(HeaderFields.member)):
                        connection.send(new_method_return(call, found[0], found[1:]))

        threading.Thread(target=answer, daemon=True).start()
        return connection

    def start_switch(self):
        """It takes our tree for sysfs, and the real one is hidden from it."""
        tree = cached("power-profiles-daemon", "1", lambda folder: debian.unpack("power-profiles-daemon", folder))
        program = f"mount -t tmpfs none /sys && exec {tree}/usr/libexec/power-profiles-daemon"
        return self.start(f"UMOCKDEV_DIR={self.root}", "unshare", "--mount", "sh", "-c", program)

    def switch_to(self, profile):
        call = Properties(DBusAddress("/net/hadess/PowerProfiles", OLD, OLD)).set("ActiveProfile", "s", profile)
        with open_dbus_connection(self.address) as connection:
            eventually(lambda: connection.send_and_get_reply(call).header.message_type == MessageType.method_return)

    def awaits(self, profile, cause):
        def is_in_force():
            found = status(self.binary, self.root)
            return (found["profile"]["active"], found["profile"]["cause"], found["health"]) == (
                profile,
                cause,
                "working",
            )

        eventually(is_in_force)

    def choose(self, *words):
        subprocess.run([self.binary, "profile", *words, *paths(self.root)], check=True)


@pytest.fixture
def desktop(binary, tmp_path):
    with ExitStack() as stack:
        yield Desktop(tmp_path, binary, stack)


def test_it_follows_the_switch_unless_a_profile_is_chosen_by_hand(desktop):
    desktop.start_bus()
    desktop.start_switch()
    desktop.switch_to("power-saver")
    daemon = desktop.start_daemon()
    desktop.awaits("power-saver", "desktop")
    desktop.switch_to("performance")
    desktop.awaits("performance", "desktop")
    desktop.choose("power-saver")
    desktop.awaits("power-saver", "hand")
    desktop.choose("--auto")
    desktop.awaits("performance", "desktop")
    desktop.switch_to("balanced")
    desktop.awaits("balanced", "configuration")
    desktop.switch_to("power-saver")
    desktop.awaits("power-saver", "desktop")
    daemon.terminate()
    assert daemon.wait() == 0
    files = ["energy_performance_preference", "scaling_max_freq"]
    assert [(desktop.root / POLICY / name).read_text().strip() for name in files] == ["power", "1800000"]


def test_a_bus_or_a_switch_that_comes_late_or_restarts_is_harmless(desktop):
    desktop.start_daemon()
    desktop.awaits("balanced", "configuration")
    bus = desktop.start_bus()
    for ends_bus in [False, True]:
        switch = desktop.start_switch()
        desktop.switch_to("power-saver")
        desktop.awaits("power-saver", "desktop")
        (bus if ends_bus else switch).terminate()
        desktop.awaits("balanced", "configuration")
    bus.wait()
    switch.kill()
    desktop.start_bus()
    desktop.start_switch()
    desktop.switch_to("performance")
    desktop.awaits("performance", "desktop")


def test_the_newer_name_is_followed_too(desktop):
    desktop.start_bus()
    desktop.start_daemon()
    answers = {"Get": ("v", ("s", "performance"))}
    connection = desktop.offer(NEW, answers)
    desktop.awaits("performance", "desktop")
    answers["Get"] = ("v", ("s", "power-saver"))
    emitter = DBusAddress("/org/freedesktop/UPower/PowerProfiles", interface="org.freedesktop.DBus.Properties")
    connection.send(new_signal(emitter, "PropertiesChanged", "sa{sv}as", (NEW, {}, ["ActiveProfile"])))
    desktop.awaits("power-saver", "desktop")
