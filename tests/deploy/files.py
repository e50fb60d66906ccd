"""Reads the deployment files, and the secrets that the manual makes for them."""

import functools
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from tests.support.manual import ROOT, examples

PAGE = "docs/deployment.md"
DEPLOY = ROOT / "deploy"
KUBECTL = Path(sys.executable).with_name("kubectl")


def _kustomize(folder):
    done = subprocess.run([KUBECTL, "kustomize", folder], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return list(yaml.safe_load_all(done.stdout))


@functools.cache
def render(name):
    """An overlay, or the manual's `production`, which has every component."""
    if name != "production":
        return _kustomize(DEPLOY / "kubernetes/overlays" / name)
    [example] = examples(PAGE, "yaml")
    with tempfile.TemporaryDirectory() as root:
        Path(root, "deploy").symlink_to(DEPLOY)
        Path(root, name).mkdir()
        Path(root, name, "kustomization.yaml").write_text(example)
        return _kustomize(Path(root, name))


def of_kind(resources, *kinds):
    return {resource["metadata"]["name"]: resource for resource in resources if resource["kind"] in kinds}


def pods(resources):
    return {name: each["spec"]["template"] for name, each in of_kind(resources, "Deployment", "StatefulSet").items()}


def selected(resources, labels):
    return {name: pod for name, pod in pods(resources).items() if labels.items() <= pod["metadata"]["labels"].items()}


def container(pod):
    [only] = pod["spec"]["containers"]
    return only


def named_ports(pod):
    return {port["name"]: port["containerPort"] for port in container(pod)["ports"]}


def _run_example(word, folder=None):
    """Runs the manual's commands, with kubectl and docker only printing their arguments."""
    [script] = [block for block in examples(PAGE, "sh") if word in block]
    stand_ins = 'kubectl() { printf "%s\\n" "$@"; }; docker() { :; }\n'
    return subprocess.run(["sh", "-ec", stand_ins + script], cwd=folder, capture_output=True, text=True, check=True)


def kubernetes_secret():
    lines = _run_example("create secret").stdout.splitlines()
    return dict(line.split("=", 2)[1:] for line in lines if line.startswith("--from-literal="))


def compose_variables(folder):
    (folder / "deploy").mkdir()
    _run_example("deploy/.env", folder)
    return dict(line.split("=", 1) for line in (folder / "deploy/.env").read_text().splitlines())


def dockerfile(instruction):
    """The words of each such instruction, in order."""
    lines = [line.partition(" ") for line in (DEPLOY / "Dockerfile").read_text().splitlines()]
    return [shlex.split(rest.strip("[]").replace('", "', '" "')) for word, _, rest in lines if word == instruction]
