"""The container image, built in a store of its own and unpacked."""

import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from deployment import REPOSITORY
from host import run


@dataclass(frozen=True)
class Image:
    tree: Path  # its files are in `image` below this
    entrypoint: list[str]


def build_image(tag: str, folder: Path) -> Image:
    store = folder / "storage.conf"
    store.write_text(f'[storage]\ndriver = "vfs"\ngraphroot = "{folder}/graph"\nrunroot = "{folder}/run"\n')
    environment = {**os.environ, "CONTAINERS_STORAGE_CONF": str(store), "BUILDAH_ISOLATION": "chroot"}
    for command in ([f"{REPOSITORY}/deploy/build-image", tag], ["buildah", "push", tag, f"dir:{folder}/pushed"]):
        subprocess.run(command, check=True, env=environment)

    def blob(entry: dict[str, str]) -> Path:
        return folder / "pushed" / entry["digest"].partition(":")[2]

    manifest = json.loads((folder / "pushed/manifest.json").read_text())
    (folder / "tree/image").mkdir(parents=True)
    for layer in manifest["layers"]:
        run("tar", "-x", "-f", blob(layer), "-C", folder / "tree/image")
    return Image(folder / "tree", json.loads(blob(manifest["config"]).read_text())["config"]["Entrypoint"])
