# SPDX-License-Identifier: GPL-2.0
"""What the tests and the benchmark of the health checker share."""

import subprocess
from pathlib import Path
from typing import Any, NamedTuple, Optional


class Counts(NamedTuple):
    passed: int
    failed: int
    inconclusive: int


class Checker:
    """A running run-checks."""

    def __init__(self, command: list[Any], **options: Any):
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                        text=True, **options)

    def _answer(self) -> str:
        assert self.process.stdout
        if line := self.process.stdout.readline():
            return str(line).rstrip("\n")
        raise AssertionError(f"run-checks ended with {self.process.wait()}")

    def ask(self, command: str) -> str:
        print(command, file=self.process.stdin, flush=True)
        return self._answer()

    def counts(self) -> Counts:
        return Counts(*map(int, self.ask("counts").split()))

    def verdicts(self) -> dict[str, list[str]]:
        """By service: "VERDICT REASON" for each backend."""
        found: dict[str, list[str]] = {}
        line = self.ask("verdicts")
        while line:
            service, verdict = line.split(" ", 1)
            found.setdefault(service, []).append(verdict.strip())
            line = self._answer()
        return found

    def stop(self) -> None:
        self.process.communicate("", timeout=60)
        assert self.process.returncode == 0, f"run-checks ended with {self.process.returncode}"


def make_certificate(folder: Path, subject: str = "backend.example",
                     issuer: Optional[Path] = None, names: str = "") -> Path:
    """One file with a key and its certificate, which is self-signed without an `issuer`."""
    path = folder / "server.pem"
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-subj", f"/CN={subject}",
                    *(["-CA", str(issuer), "-CAkey", str(issuer)] if issuer else []),
                    *(["-addext", f"subjectAltName={names}"] if names else []),
                    "-keyout", str(path), "-out", str(path)], check=True, capture_output=True)
    return path
