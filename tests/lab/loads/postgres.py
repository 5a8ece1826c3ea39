"""Debian's PostgreSQL under pgbench, which makes the Poisson arrivals and times each from its schedule."""

import shutil
import tempfile
from pathlib import Path

from guest import debian
from guest.files import install
from host import LabError, run
from loads.load import IN_SERVER_GROUP, Load, Settings, server_tree

PROGRAMS, SHARE = "usr/lib/postgresql/15/bin", "usr/share/postgresql/15"
CONFIGURATION = """listen_addresses = ''
unix_socket_directories = '.'
fsync = off
shared_buffers = 32MB
jit = off
dynamic_shared_memory_type = mmap
timezone = GMT
log_timezone = GMT
"""
# The tables of `pgbench -i`, which would need a server on the host. One statement a line.
TABLES = """create table pgbench_history (tid int, bid int, aid int, delta int, mtime timestamp, filler char(22))
create table pgbench_tellers (tid int primary key, bid int, tbalance int, filler char(84))
create table pgbench_accounts (aid int not null, bid int, abalance int, filler char(84))
create table pgbench_branches (bid int primary key, bbalance int, filler char(88))
insert into pgbench_branches values (1, 0)
insert into pgbench_tellers select generate_series(1, 10), 1, 0
insert into pgbench_accounts select generate_series(1, 100000), 1, 0, ''
vacuum freeze analyze pgbench_history, pgbench_tellers, pgbench_accounts, pgbench_branches
alter table pgbench_accounts add primary key (aid)
"""
START = f"""PATH=$PATH:/{PROGRAMS}; chown -R nobody /data; chmod 700 /data
{IN_SERVER_GROUP} su nobody -c '/{PROGRAMS}/postgres -D /data' >server.log 2>&1 &
for try in $(seq 100); do pg_isready -q -h /data -U nobody && break; sleep 0.2; done; sleep 2"""


def fill_tree(tree: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        for package in ("postgresql-15", "postgresql-client-15"):
            debian.unpack(package, scratch)
        for name in ("postgres", "pgbench", "pg_isready"):
            install(scratch / PROGRAMS / name, tree, PROGRAMS)
        (tree / PROGRAMS).with_name("lib").mkdir()
        shutil.copytree(scratch / SHARE / "timezonesets", tree / SHARE / "timezonesets")
        (scratch / "postgresql.conf").write_text(CONFIGURATION)
        (scratch / "tables.sql").write_text(TABLES)
        shutil.chown(scratch, "nobody")
        script = f"""{PROGRAMS}/initdb -N -A trust --no-locale --wal-segsize=1 data; cp postgresql.conf data
            {PROGRAMS}/postgres --single -D data -c exit_on_error=on -c wal_level=minimal -c max_wal_senders=0 \\
                postgres <tables.sql"""
        run("setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", "sh", "-ec", script, cwd=scratch)
        shutil.copytree(scratch / "data", tree / "data")


def load(per_s: int, settings: Settings) -> Load:
    if settings.seconds % 1:
        raise LabError(f"pgbench runs for whole seconds, not {settings.seconds:g}; change --seconds")
    transactions = "-N" if settings.sql is None else "-f sql"
    play = f"""sed 's/^/before /' /proc/labfreq
pgbench -h /data -U nobody -n {transactions} -c 16 -R {per_s} -T {settings.seconds:.0f} \\
    --random-seed {settings.seed} -l postgres >client.log 2>&1 || {{ cat server.log client.log; exit 1; }}
sed 's/^/after /' /proc/labfreq
awk '{{ print "response", $3 }}' pgbench_log.*"""
    return Load(play, START, {"sql": settings.sql or ""}, server_tree("postgres", fill_tree))
