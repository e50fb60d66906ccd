import json
import shlex
import subprocess

from tests.support.http import status
from tests.support.manual import examples
from tests.support.processes import Server, clean_environment


def test_the_walk_through(tmp_path):
    lines = [line for block in examples("README.md", "sh") for line in block.splitlines() if line.startswith("curl")]
    take, enqueue, acknowledge = lines

    def curl(line, server):
        words = shlex.split(line.replace("localhost:7890", server.url), comments=True)
        return subprocess.Popen([*words, "-sS", "--fail"], stdout=subprocess.PIPE, env=clean_environment(no_proxy="*"))

    def run(line, server):
        with curl(line, server) as process:
            output = process.stdout.read()
        assert process.returncode == 0
        return output and json.loads(output)

    with Server("--data-dir", tmp_path, cwd=tmp_path) as server:
        with curl(take, server) as stream:
            job_id = run(enqueue, server)["id"]
            assert json.loads(next(line for line in stream.stdout if line.strip()))["id"] == job_id
            run(acknowledge.replace("ID", job_id), server)
            stream.kill()
        waiting_id = run(enqueue.replace("emails", "later"), server)["id"]

    with Server("--data-dir", tmp_path, cwd=tmp_path) as server:
        assert server.http.get(f"/jobs/{job_id}").status_code == 404
        assert status(server.http, waiting_id) == "ready"
