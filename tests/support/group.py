"""What Sentinels and a Cluster have in common: several servers that start and end together."""

import contextlib
import tempfile
from pathlib import Path

# Otherwise a primary waits 5 s for more replicas before it syncs the first.
QUICK_SYNC = ("--repl-diskless-sync-delay", "0")


class Group:
    def __init__(self, directory, *settings, binary=None):
        self._directory = directory
        self._settings = (*QUICK_SYNC, *settings)
        self._binary = binary

    def _new_directory(self):
        return Path(tempfile.mkdtemp(dir=self._directory))

    @property
    def client(self):
        return self.primary.client

    @property
    def version(self):
        return self.primary.version

    def __enter__(self):
        with contextlib.ExitStack() as self._servers:
            self._start()
            self.wait_until_whole()
            self._servers = self._servers.pop_all()
        return self

    def __exit__(self, *_):
        self._servers.close()


def hosts_of(servers):
    return ",".join(f"127.0.0.1:{server.port}" for server in servers)


def follows(replica, primary):
    state = replica.client.info("replication")
    return (state.get("master_port"), state.get("master_link_status")) == (primary.port, "up")
