# SPDX-License-Identifier: GPL-2.0
"""Up to each limit a file is taken, and past it refused, under caps on memory and CPU time."""

import os
import resource
import subprocess
from pathlib import Path

import harness
from tool import contains, private_file

MEMORY = 400 << 20
CPU_SECONDS = 30
SERVICE = "service web tcp 192.0.2.10:80\n"


def capped(arguments, stdin="", memory=MEMORY):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))

    source = {"input": stdin} if isinstance(stdin, str) else {"stdin": stdin}
    return subprocess.run([Path(os.environ["MPLB_OUT"], "mplb"), *arguments], **source,
                          capture_output=True, text=True, preexec_fn=cap)


def refused(arguments, stdin, *parts):
    result = capped(arguments, stdin)
    harness.equal((result.returncode, result.stdout), (1, ""), result.stderr[-2000:])
    contains(result.stderr, *parts)


def at_the_limit(text, one_more, *parts):
    result = capped(["check", "-"], text)
    harness.equal(result.returncode, 0, result.stderr)
    refused(["check", "-"], text + one_more, *parts)


def endless(line):
    return harness.enter(subprocess.Popen(["yes", "--", line], stdout=subprocess.PIPE)).stdout


def host(number):
    return f"10.{number >> 16}.{number >> 8 & 255}.{number & 255}"


def backends(count):
    return "".join(f"backend {host(number)}\n" for number in range(count))


def denied(count):
    return "".join(f"deny {host(number)}\n" for number in range(count))


def services(count, lines=""):
    return "".join(f"service s{n} tcp {host(n)}:80\n{lines}" for n in range(count))


READERS = {"check": ["check"], "import": ["import", "ipvsadm", "--numeric"]}


@harness.cases(command=READERS)
def test_a_file_without_end(command):
    refused([*command, "-"], endless("# " + "x" * 70), "limit of 128 MiB")
    refused([*command, "/dev/zero"], "", "/dev/zero:1:", "not text")


def test_a_key_file_without_end():
    refused(["check", private_file("key-file /dev/zero")], "", "/dev/zero:1:", "not text")


def test_line_length():
    at_the_limit(SERVICE + "#" * 4096, "#", "<stdin>:2:", "limit of 4096 bytes")
    refused(["check", "-"], "x " * 2048, "<stdin>:1: 'x'")
    refused(["check", "-"], "x" * 4096, "xxx...': expected a keyword")


def test_a_command_continued_without_end():
    refused(READERS["import"], endless("-n \\"), "limit of 4096 bytes")


def test_backends_of_a_service():
    at_the_limit(SERVICE + "points 16\n" + backends(262144), "backend 192.0.2.1",
                 "<stdin>:262147:", "262144 backends")
    refused(["check", "-"], SERVICE + "backend 192.0.2.1\n" * 300000, "262144 backends")


def test_points_of_a_service():
    at_the_limit(SERVICE + "points 256\n" + backends(16384), "backend 192.0.2.1",
                 "<stdin>:1:", "4194304 points")


def test_services():
    at_the_limit(services(65536), SERVICE, "<stdin>:65537:", "65536 services", "max_services")
    refused(READERS["import"], "".join(f"-A -t {host(n)}:80\n" for n in range(65537)),
            "<stdin>:65537:", "65536 services")


def test_backends():
    at_the_limit(services(8, backends(131072)), SERVICE + backends(1), "1048576 backends")


def test_points():
    at_the_limit(services(8, "points 256\n" + backends(16384)), SERVICE + backends(1),
                 "33554432 points", "max_points")


def test_denied_prefixes_of_a_service():
    at_the_limit(SERVICE + denied(262144) * 3, "deny 192.0.2.1", "'web'", "262144 prefixes")
    refused(["check", "-"], SERVICE + denied(600000), "<stdin>:524289:", "262144 prefixes")
    refused(["check", "-"], SERVICE + denied(262145) + services(1), "<stdin>:1:", "'web'")


def test_denied_prefixes():
    at_the_limit(services(16, denied(262144)), SERVICE + denied(1), "4194304 denied prefixes",
                 "max_denied")


def test_running_out_of_memory_is_said():
    result = capped(["check", "-"], services(8, backends(131072)), memory=64 << 20)
    harness.equal((result.returncode, result.stderr), (1, "mplb: out of memory\n"))


if __name__ == "__main__":
    harness.main()
