#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The health checker under the sanitizers, against servers of this test on loopback."""

import contextlib
import functools
import itertools
import os
import queue
import resource
import signal
import socket
import ssl
import struct
import threading
import time
from pathlib import Path

import harness
from driver import Checker, make_certificate

OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
# No test waits for this timeout, and a busy machine does not reach it.
PATIENT = "interval 60s timeout 60s rise 1 fall 1"
OFTEN = "interval 100ms timeout 1m rise 1 fall 1"
HASTY = "interval 500ms timeout 500ms rise 1 fall 1"


def wait_for(condition):
    deadline = time.monotonic() + 45
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def with_enough_time(attempt):
    """A busy machine may use a short timeout up by itself, so only the longest one decides."""
    for timeout in 2, 8:
        with contextlib.suppress(AssertionError, ConnectionError):
            return attempt(timeout)
    attempt(32)


def bound():
    """A socket that refuses connections until it listens."""
    made = harness.enter(socket.socket())
    made.bind(("127.0.0.1", 0))
    return made


def port_of(listener):
    return listener.getsockname()[1]


def serve(behave, tls=None, read=True):
    """Calls behave(connection, request) for each connection. Returns the port."""
    def handle(connection):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            stack.enter_context(connection)
            if tls:
                connection = stack.enter_context(tls.wrap_socket(connection, server_side=True,
                                                                 suppress_ragged_eofs=False))
            behave(connection, connection.recv(4096) if read else None)

    def accept():
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=handle, args=[listener.accept()[0]], daemon=True).start()

    listener = bound()
    listener.listen(1024)
    harness.defer(listener.shutdown, socket.SHUT_RD)
    threading.Thread(target=accept, daemon=True).start()
    return port_of(listener)


def tls_server():
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
    context.load_cert_chain(make_certificate(harness.scratch()))
    return context


def sends(first, then=(), pause=0):
    def behave(connection, request):
        for piece in itertools.chain([first], then):
            connection.sendall(piece)
            time.sleep(pause)
    return behave


def silent(connection, request):
    connection.recv(1)


def configuration(checks):
    return "".join(f"service {name} tcp 192.0.2.1:{port}\nhealth {check}\nbackend 127.0.0.1\n"
                   for port, (name, check) in enumerate(checks.items(), 80))


def start(files=None, lines="", **checks):
    path = harness.scratch() / "mplb.conf"
    path.write_text(lines + configuration(checks))
    limit = ["prlimit", f"--nofile={files}"] if files else []
    with open(path.with_name("log"), "w") as log:
        checker = Checker([*limit, Path(os.environ["MPLB"]).with_name("run-checks"), path],
                          stderr=log)
    checker.path, checker.log = path, path.with_name("log").read_text
    harness.defer(lambda: checker.process.returncode and harness.note(checker.log()))
    harness.defer(checker.stop)
    return checker


def verdict(checker, service="web"):
    return checker.verdicts()[service][0]


def first_verdict(check):
    checker = start(web=check)
    wait_for(lambda: verdict(checker) != "none")
    return verdict(checker)


def test_tcp():
    listener = bound()
    check = f"tcp port {port_of(listener)} {PATIENT}"
    harness.equal(first_verdict(check), "failing Connection refused")
    listener.listen()
    harness.equal(first_verdict(check), "passing connected")


def test_tcp_without_an_answer():
    listener = bound()
    listener.listen(0)
    # With its queue full, it ignores further SYNs.
    harness.enter(socket.create_connection(listener.getsockname()))
    harness.equal(first_verdict(f"tcp port {port_of(listener)} {HASTY}"),
                  "failing no connection within 500ms")


TOO_LONG = "failing the reply's head is longer than 65536 bytes"


@harness.cases(kind=["http", "https"], case={
    "ok": (sends(OK), "passing HTTP status 200"),
    "redirect": (sends(b"HTTP/1.1 399 X\r\n\r\n"), "passing HTTP status 399"),
    "error": (sends(b"HTTP/1.1 400 X\r\n\r\n"), "failing HTTP status 400"),
    "bytewise": (sends(b"", [bytes([c]) for c in OK], 0.002), "passing HTTP status 200"),
    "closed": (sends(b""), "failing closed before the end of the reply's head"),
    "cut_short": (sends(OK[:20]), "failing closed before the end of the reply's head"),
    "no_empty_line": (sends(OK[:17]), "passing HTTP status 200"),
    "not_http": (sends(b"SSH-2.0-x\r\n"), "failing the reply is not HTTP"),
    "endless_body": (sends(OK, itertools.repeat(b"x" * 9999)), "passing HTTP status 200"),
    "endless_head": (sends(OK[:17], itertools.repeat(b"A: b\r\n" * 999)), TOO_LONG),
    "endless_interim": (sends(b"", itertools.repeat(b"HTTP/1.1 100\r\n\r\n" * 99)), TOO_LONG),
})
def test_reply(kind, case):
    port = serve(case[0], tls_server() if kind == "https" else None)
    harness.equal(first_verdict(f"{kind} port {port} {PATIENT}"), case[1])


@harness.cases(case={
    "silent": ("http", silent, "failing no complete reply within 500ms"),
    "dripping": ("http", sends(OK[:17], itertools.repeat(b"a"), 0.02),
                 "failing no complete reply within 500ms"),
    "dripping_body": ("http", sends(OK, itertools.repeat(b"a"), 0.02), "passing HTTP status 200"),
    "no_handshake": ("https", silent, "failing no TLS handshake within 500ms"),
    "no_tls": ("https", sends(OK), "failing TLS: wrong version number"),
})
def test_deadline(case):
    checker = start(web=f"{case[0]} port {serve(case[1])} {HASTY}")
    wait_for(lambda: verdict(checker) == case[2])


@harness.cases(case={
    "tcp": ("tcp", b""),
    "greeting": ("tcp", b"220 ready\r\n"),
    "http": ("http", OK),
    "http_long_body": ("http", OK + b"x" * 300000),
    "http_silent": ("http", b""),
    "not_http": ("http", b"SSH-2.0-x\r\n" * 9999),
    "https": ("https", OK),
})
def test_the_server_sees_an_orderly_close(case):
    """This server never closes first, so an HTTP check with a short reply ends at its timeout."""
    def behave(ends, connection, request):
        try:
            connection.sendall(reply)
            while connection.recv(4096):
                pass
            # A reset may also answer what is sent after the check's FIN.
            if kind == "tcp" and reply:
                connection.sendall(reply)
            ends.put(os.strerror(connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)))
        except OSError as error:
            ends.put(repr(error))

    def attempt(timeout):
        ends = queue.Queue()
        port = serve(functools.partial(behave, ends), tls, read=False)
        start(web=f"{kind} port {port} interval 60s timeout {timeout}s")
        harness.equal(ends.get(timeout=45), os.strerror(0))

    kind, reply = case
    tls = tls_server() if kind == "https" else None
    with_enough_time(attempt)


@harness.cases(asked=[True, False], case={
    "status_line": (b"HTTP/1.1 200 OK\r\n", "passing HTTP status 200"),
    "bad_status": (b"HTTP/1.1 503 Not a primary\r\n", "failing HTTP status 503"),
    "within_a_header": (OK[:20], "passing HTTP status 200"),
    "interim": (b"HTTP/1.1 100 Continue\r\n", "failing"),
    "no_status": (b"HTTP/1.1 20", "failing"),
})
def test_a_reset_after_the_status_line(case, asked):
    """As from a script under inetd, which may be done before the check has sent its request."""
    def behave(connection, request):
        connection.sendall(case[0])
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    found = first_verdict(f"http port {serve(behave, read=asked)} {PATIENT}")
    assert found.startswith(case[1]), found


def test_status_range():
    port = serve(sends(OK))
    harness.equal(first_verdict(f"http port {port} status 401 {PATIENT}"),
                  "failing HTTP status 200")


@harness.cases(case={
    "default": ("", "127.0.0.1:{port}", None),
    "name": ("host www.example:8443", "www.example:8443", "www.example"),
    "address": ("host 192.0.2.1", "192.0.2.1", None),
})
def test_request(case):
    requests, names, tls = [], [], tls_server()
    tls.sni_callback = lambda connection, name, context: names.append(name)
    port = serve(lambda connection, request: requests.append(request.decode()), tls)
    first_verdict(f"https port {port} path /a?b=%0d%s {case[0]} {PATIENT}")
    harness.equal(requests[0].split("\r\n")[:2],
                  ["GET /a?b=%0d%s HTTP/1.1", "Host: " + case[1].format(port=port)])
    harness.equal(names, [case[2]])


def test_rise_and_fall():
    statuses, seen, turn = iter("+--+---+-++"), [], threading.Lock()

    def behave(connection, request):
        with turn:
            seen.append(verdict(checker).split()[0])
        status = next(statuses, "+")
        connection.sendall(OK if status == "+" else b"HTTP/1.1 500\r\n\r\n")

    with turn:
        checker = start(web=f"http port {serve(behave)} interval 50ms timeout 1m fall 3")
    wait_for(lambda: len(seen) >= 12)
    harness.defer(turn.acquire)
    harness.equal(seen[:12], ["none"] * 7 + ["failing"] * 4 + ["passing"])


def test_bad_backends_delay_no_other():
    stuck = {f"stuck{n}": f"http port {serve(behave)} {PATIENT}" for n, behave in
             enumerate([silent, sends(OK[:17], itertools.repeat(b"a"), 0.01)])}
    # Only the very first check starts at once, so each gets a checker.
    for check in [*stuck.values(), f"exec {PATIENT} yes"]:
        checker = start(stuck=check, web=f"http port {serve(sends(OK))} {OFTEN}")
        wait_for(lambda: checker.counts().passed >= 5)
        harness.equal(verdict(checker, "stuck"), "none")


def test_services_share_a_check():
    check = f"http port {serve(sends(OK))} {PATIENT}"
    checker = start(**{f"web{n}": check for n in range(50)})
    wait_for(lambda: verdict(checker, "web49") != "none")
    harness.equal(set(sum(checker.verdicts().values(), [])), {"passing HTTP status 200"})
    harness.equal(checker.counts().passed, 1)


def test_checks_are_spread():
    port = serve(sends(OK))
    started = time.monotonic()
    checker = start(**{f"web{n}": f"http port {port} path /{n} {PATIENT}" for n in range(600)})
    done = wait_for(lambda: (count := checker.counts().passed) >= 10 and count)
    assert done <= 10 * (time.monotonic() - started) + 5


def test_reload_keeps_verdicts_and_ends_checks():
    def behave(connection, request):
        begun.set()
        with contextlib.suppress(ConnectionResetError):
            connection.recv(1)
        ended.set()

    begun, ended = threading.Event(), threading.Event()
    port = serve(behave)
    web = f"tcp port {port_of(bound())} interval 1s fall 1"
    checker = start(gone=f"http port {port} {PATIENT}", web=web)
    wait_for(lambda: begun.is_set() and verdict(checker) != "none")
    checker.path.write_text(configuration({"web": web}))
    checker.ask("reload")
    harness.equal(checker.verdicts(), {"web": ["failing Connection refused"]})
    wait_for(ended.is_set)


def test_checks_queue_for_descriptors():
    port = serve(silent)
    checks = {f"web{n}": f"http port {port} path /{n} interval 100ms fall 1" for n in range(60)}
    checker = start(files=66, **checks)
    wait_for(lambda: all(v[0].startswith("failing no ") for v in checker.verdicts().values()))
    harness.equal(checker.counts().inconclusive, 0)
    harness.equal(checker.log().count("wait for descriptors"), 1)


@harness.cases(kind=["tcp", "exec"])
def test_no_descriptor_is_no_failure(kind):
    check = f"tcp port {serve(silent)} {OFTEN}" if kind == "tcp" else f"exec {OFTEN} true"
    checker = start(web=check)
    wait_for(lambda: verdict(checker).startswith("passing"))
    pid = checker.process.pid
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    # The leak checker needs descriptors of its own in the end.
    harness.defer(resource.prlimit, pid, resource.RLIMIT_NOFILE, limits)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    wait_for(lambda: checker.counts().inconclusive >= 3)
    assert verdict(checker).startswith("passing")
    assert "Too many open files" in checker.log()


@contextlib.contextmanager
def stopped(checker):
    checker.process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, checker.process.pid, os.WSTOPPED)
    try:
        yield
    finally:
        checker.process.send_signal(signal.SIGCONT)


def accept_one(check):
    """A checker, and the server's end of its first connection, whose request has been read."""
    listener = bound()
    listener.listen()
    listener.settimeout(45)
    checker = start(web=f"http port {port_of(listener)} interval 60s rise 1 fall 1 {check}")
    connection = harness.enter(listener.accept()[0])
    connection.recv(4096)
    return checker, connection


@harness.cases(stall={"past_the_timeout": 1.125, "within_the_timeout": 0.875})
def test_own_stall_does_not_count_towards_the_timeout(stall):
    def attempt(timeout):
        checker, connection = accept_one(f"timeout {timeout}s")
        with stopped(checker):
            time.sleep(stall * timeout)
        time.sleep(0.2 * timeout)
        connection.sendall(OK)
        connection.close()
        wait_for(lambda: verdict(checker) != "none")
        harness.equal(verdict(checker), "passing HTTP status 200")
    with_enough_time(attempt)


def test_a_failure_that_is_read_late_is_inconclusive():
    def attempt(timeout):
        checker, connection = accept_one(f"timeout {timeout}s")
        with stopped(checker):
            connection.sendall(b"HTTP/1.1 503 Busy\r\n\r\n")
            connection.close()
            time.sleep(1.25 * timeout)
        wait_for(lambda: any(checker.counts()))
        harness.equal(checker.counts(), (0, 0, 1))
        assert "the daemon was held up" in checker.log()
    with_enough_time(attempt)


@harness.cases(case={
    "passes": ("true", "passing exit status 0"),
    "fails": ("sh -c 'echo no database >&2; exit 3'", "failing exit status 3: no database"),
    "crashes": ("sh -c 'kill -PIPE $$'", "failing ended by signal 13"),
    "no_shell": ("echo '$HOME;' *", "passing exit status 0: $HOME; *"),
    "control_characters": (r"printf 'a\033b\nc\377d'", "passing exit status 0: a b c d"),
    "much_output": ("head -c 9999999 /dev/zero", "passing exit status 0"),
    "no_input": ("cat", "passing exit status 0"),
    "descriptors": ("ls /proc/self/fd", "passing exit status 0: 0 1 2 3"),
})
def test_exec(case):
    harness.equal(first_verdict(f"exec {PATIENT} {case[0]}"), case[1])


def test_exec_environment():
    seen = harness.scratch() / "environment"
    first_verdict(f"exec port 8080 {PATIENT} cp /proc/self/environ {seen}")
    harness.equal(seen.read_text().split("\0")[1:], [
        "MPLB_SERVICE=web", "MPLB_PROTOCOL=tcp", "MPLB_SERVICE_ADDRESS=192.0.2.1",
        "MPLB_SERVICE_PORT=80", "MPLB_BACKEND_ADDRESS=127.0.0.1", "MPLB_BACKEND_PORT=8080", ""])


@harness.cases(case={
    # On a slow machine, the first runs may be killed before they open the pipe.
    "timeout": ("interval 3s timeout 2s fall 1", "wait", "failing killed after 2s"),
    "exit": (PATIENT, "exit", "passing exit status 0"),
})
def test_exec_leaves_no_process(case):
    pipe = harness.scratch() / "pipe"
    os.mkfifo(pipe)
    checker = start(web=f"exec {case[0]} sh -c 'exec 3>{pipe}; sleep 999 & {case[1]}'")
    # It ends when the last process that holds it does.
    harness.equal(pipe.read_text(), "")
    wait_for(lambda: verdict(checker) == case[2])
    pid = checker.process.pid
    wait_for(lambda: not any(f"\nPPid:\t{pid}\n" in status for status in process_statuses()))


def process_statuses():
    for path in Path("/proc").glob("[0-9]*/status"):
        with contextlib.suppress(OSError):
            yield path.read_text()


def test_missing_command_is_no_failure():
    checker = start(web=f"exec {PATIENT} /nonexistent/check")
    wait_for(lambda: checker.counts().inconclusive)
    harness.equal(verdict(checker), "none")
    assert "cannot run its command: No such file" in checker.log()


if __name__ == "__main__":
    harness.main()
