"""Debian's nginx, compressing small and large files for each request."""

import random
import string
import tempfile
from pathlib import Path

from guest import debian
from guest.files import install
from loads import client
from loads.load import IN_SERVER_GROUP, Load, Settings, server_tree

# Each file's size in kB, and how many of 100 requests ask for it.
SHARES = {2: 30, 4: 30, 8: 20, 16: 15, 100: 3, 250: 2}
PORT = 8080
CONFIGURATION = f"""user nobody nogroup;
pid /run/nginx.pid;
events {{}}
http {{
    access_log off;
    keepalive_requests 10000000;
    keepalive_timeout 1d;
    client_header_timeout 1d;
    default_type text/html;
    gzip on;
    server {{
        listen 127.0.0.1:{PORT};
        root /www;
    }}
}}
"""
# What the client will expect is nginx's own first answer, once that has unpacked to the file.
START = f"""mkdir -p /var/lib/nginx replies
{IN_SERVER_GROUP} nginx -c /lab/nginx.conf -e stderr || exit 1
for page in $(ls /www); do
    wget -q --header 'Accept-Encoding: gzip' -O replies/$page http://127.0.0.1:{PORT}/$page || exit 1
    gunzip <replies/$page | cmp - /www/$page || exit 1
done"""


def page(size_kb: int) -> str:
    """Made-up words with Zipf's frequencies, which compress about as well as prose."""
    rng = random.Random(size_kb)
    words = ["".join(rng.choices(string.ascii_lowercase, k=rng.randint(2, 9))) for _ in range(2000)]
    drawn = rng.choices(words, [1 / rank for rank in range(1, len(words) + 1)], k=size_kb * 500)
    return " ".join(drawn)[: size_kb * 1000]


def fill_tree(tree: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        debian.unpack("nginx", Path(scratch))
        install(Path(scratch, "usr/sbin/nginx"), tree)
    (tree / "www").mkdir()
    for number, size_kb in enumerate(SHARES):
        (tree / f"www/{number}").write_text(page(size_kb))


def load(per_s: int, settings: Settings) -> Load:
    rows = client.schedule("nginx", per_s, list(SHARES.values()), settings)
    requests = [
        f"GET /{number} HTTP/1.1\r\nHost: lab\r\nAccept-Encoding: gzip\r\n\r\n" for number in range(len(SHARES))
    ]
    files = {"nginx.conf": CONFIGURATION, "schedule": "".join(rows), **client.numbered("requests", requests)}
    tree = server_tree("nginx", fill_tree)
    return Load(f"labclient http {PORT} schedule", START, files, tree, len(rows))
