"""The chart as Helm renders it, and its pods as local processes."""

import os
import re
import sys
from pathlib import Path

from tests.deploy.programs import CHART, load_yaml, run
from tests.servers import Server

_ITS_VARIABLES = ("HELM_", "KUBERNETES_")


def helm(*arguments, cluster=os.devnull):
    """It knows no cluster but the one whose kubeconfig is given."""
    own = {name: value for name, value in os.environ.items() if not name.startswith(_ITS_VARIABLES)}
    return run("helm", *arguments, "--namespace=grid", env=own | {"KUBECONFIG": str(cluster)})


def settings(assignments):
    return [f"--set={assignment}" for assignment in assignments]


def render(*assignments, name="aropf"):
    """Each object by "Kind/name", for assignments as `helm --set` takes them."""
    found = load_yaml(helm("template", name, CHART, *settings(assignments)))
    objects = {f"{each['kind']}/{each['metadata']['name']}": each for each in found}
    assert len(objects) == len(found)
    return objects


class Pod:
    """Its volumes are folders under `directory`. `secrets` has each Secret's text by key."""

    def __init__(self, objects, name, directory, secrets, keeps_addresses=False):
        spec = objects[f"Deployment/{name}"]["spec"]["template"]["spec"]
        [self.container], self.directory = spec["containers"], Path(directory)
        self._objects, self._keeps_addresses = objects, keeps_addresses
        self._volumes = {volume["name"]: volume for volume in spec["volumes"]}
        self._mounts = {m["mountPath"]: m["name"] for m in self.container["volumeMounts"]}
        self.mount(secrets)

    def mount(self, secrets):
        """Again, to rotate them."""
        for path, name in self._mounts.items():
            folder, volume, files = Path(self.local(path)), self._volumes[name], {}
            folder.mkdir(parents=True, exist_ok=True)
            if "secret" in volume:
                files = secrets[volume["secret"]["secretName"]]
            elif "configMap" in volume:
                data = self._objects[f"ConfigMap/{volume['configMap']['name']}"]["data"]
                files = {key: self.local(text) for key, text in data.items()}
            _project(folder, files)

    def local(self, text):
        mounted = "|".join(self._mounts)
        text = re.sub(rf"(?<![\w/])({mounted})\b", rf"{self.directory}\1", text)
        return text if self._keeps_addresses else re.sub(r"\[::\]:\d+", "127.0.0.1:0", text)

    def server(self):
        command = [sys.executable, "-m", "aropf", *map(self.local, self.container["args"])]
        variables = {variable["name"]: variable["value"] for variable in self.container["env"]}
        return Server(self.directory, command=command, env=variables)


def _project(folder, files):
    """As the kubelet does it: every file changes at once, by moving one link."""
    version = folder / f"..{len(list(folder.iterdir()))}"
    version.mkdir()
    for key, text in files.items():
        (version / key).write_text(text)
        if not (folder / key).is_symlink():
            (folder / key).symlink_to(f"..data/{key}")
    (folder / "..next").symlink_to(version.name)
    (folder / "..next").rename(folder / "..data")
