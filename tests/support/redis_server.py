"""A real Redis of the test's own, on loopback."""

import contextlib
import os
import secrets
import signal
import socket
import subprocess

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from headrace.store.embedded import valkey_binary
from tests.support.waiting import wait_until

_given_out = set()


def free_port():
    """Below the range of outgoing connections, one of which could take the port while its server restarts."""
    while True:
        port = 10_000 + secrets.randbelow(22_000)
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            if port not in _given_out:
                _given_out.add(port)
                return port


class RedisServer:
    """Runs the embedded Valkey's binary, or the one that TEST_REDIS_SERVER names."""

    def __init__(self, directory, *settings, binary=None):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.client = redis.Redis(port=self.port, host="127.0.0.1", protocol=2, retry=Retry(NoBackoff(), 1))
        binary = binary or os.environ.get("TEST_REDIS_SERVER") or str(valkey_binary())
        self._command = [binary, "--bind", "127.0.0.1", "--port", str(self.port), "--save", "", *settings]
        self._directory = directory

    def start(self):
        self.process = subprocess.Popen(self._command, cwd=self._directory, stdout=subprocess.DEVNULL)
        wait_until(self._answers)
        return self

    def _answers(self):
        assert self.process.poll() is None, f"{self._command} exited"
        try:
            return self.client.ping()
        except redis.AuthenticationError:
            return True
        except redis.ConnectionError:
            return False

    @property
    def version(self):
        info = self.client.info()
        return f"Valkey {info['valkey_version']}" if "valkey_version" in info else f"Redis {info['redis_version']}"

    def kill(self):
        self.process.kill()
        self.process.wait()

    @contextlib.contextmanager
    def paused(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    @property
    def primary(self):
        """As on the other topologies."""
        return self

    def wait_until_whole(self):
        wait_until(self._answers)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.client.close()
        self.kill()
