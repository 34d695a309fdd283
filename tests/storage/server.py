"""A real PostgreSQL server on loopback, with a port and a folder of its own."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import psutil

from tests.storage import programs

PASSWORD = "s3cr@t/w0rd"


class Server:
    """Lives in a temporary folder for the length of a ``with`` block."""

    def __init__(self, durable=False):
        self._durable = durable

    def __enter__(self):
        self._programs = programs.find()
        if self._programs is None:
            raise FileNotFoundError(programs.MISSING)
        self._folder = folder = Path(tempfile.mkdtemp(prefix="skbo-postgres-"))
        self._user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root.
        if self._user:
            shutil.chown(folder, self._user)
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        (folder / "password").write_text(PASSWORD)
        self._run("initdb", "-U", "tester", "-A", "md5", "--pwfile=password", "-EUTF8", "--no-sync")
        self.start()
        return self

    def __exit__(self, *exception):
        try:
            self.stop()
        finally:
            shutil.rmtree(self._folder)

    def url(self, study=None, password=PASSWORD):
        address = f"postgresql://tester:{quote(password, safe='')}@127.0.0.1:{self.port}/postgres"
        return address if study is None else f"{address}?study={study}"

    def start(self):
        sync = "on" if self._durable else "off"
        options = f"-h 127.0.0.1 -p {self.port} -k '' -c fsync={sync} -c shared_buffers=16MB"
        self._run("pg_ctl", "start", "-w", "-l", "log", "-o", options)

    def stop(self):
        """Stop as a crash would: connections are cut, and the next start has to recover."""
        self._run("pg_ctl", "stop", "-w", "-m", "immediate")

    @contextmanager
    def frozen(self):
        """Suspend its processes for a block. The system still accepts connections for them."""
        main = psutil.Process(int((self._folder / "data/postmaster.pid").read_text().split()[0]))
        main.suspend()
        processes = [*main.children(), main]
        try:
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.suspend()
            yield
        finally:
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.resume()

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", "data", *arguments]
        environment = {"LC_ALL": "C", "PATH": os.defpath}
        options = {"cwd": self._folder, "user": self._user, "env": environment}
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **options)
