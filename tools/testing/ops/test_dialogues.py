#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The checks that talk with a backend, under the sanitizers, against servers on loopback."""

import contextlib
import itertools
import os
import queue
import shutil
import socket
import ssl
import struct
import threading

import harness
from driver import make_certificate
from test_checks import (HASTY, OFTEN, OK, PATIENT, bound, first_verdict, port_of, sends, serve,
                         silent, start, tls_server, verdict, wait_for)

FOUND = "passing the reply has the expected text"
LACKS = "failing the reply lacks the expected text"
TOO_MUCH = "failing the reply's first 1048576 bytes lack the expected text"
HEAD = b"HTTP/1.1 200 OK\r\n"
CHUNKED = HEAD + b"Transfer-Encoding: Chunked\r\nContent-Length: 1\r\n\r\n"


def bytewise(text):
    return sends(b"", [bytes([c]) for c in text], 0.002)


def stays_open(text):
    def behave(connection, request):
        connection.sendall(text)
        while connection.recv(4096):
            pass
    return behave


def comes_to(check, expected):
    """For a check with a short timeout, which a busy machine may reach by itself."""
    checker = start(web=f"{check} {HASTY}")
    wait_for(lambda: verdict(checker) == expected)


@harness.cases(case={
    "whole": (sends(b"+PONG\r\n"), FOUND),
    "bytewise": (bytewise(b"+PO+PON+PONG\r\n"), FOUND),
    "stays_open": (stays_open(b"\0\xff+PONG\r\n"), FOUND),
    "far_in": (sends(b"x" * ((1 << 20) - 7) + b"+PONG\r\n"), FOUND),
    "too_far_in": (sends(b"x" * ((1 << 20) - 6) + b"+PONG\r\n"), TOO_MUCH),
    "other": (sends(b"+PONG\n"), LACKS),
    "nothing": (sends(b""), "failing closed without a reply"),
})
def test_tcp_expect(case):
    check = rf"tcp port {serve(case[0])} send PING\r\n expect +PONG\r\n {PATIENT}"
    harness.equal(first_verdict(check), case[1])


def test_tcp_send_or_expect_alone():
    requests = queue.Queue()
    port = serve(lambda connection, request: requests.put(request))
    harness.equal(first_verdict(rf"tcp port {port} send 'a b\x00\xFF\x5c%s\r\n' {PATIENT}"),
                  "passing connected")
    harness.equal(requests.get(timeout=45), b"a b\0\xff\\%s\r\n")
    port = serve(stays_open(b"SSH-2.0-x\r\n"), read=False)
    harness.equal(first_verdict(f"tcp port {port} expect SSH- {PATIENT}"), FOUND)
    harness.equal(first_verdict(f"tcp port {port_of(bound())} send x {PATIENT}"),
                  "failing Connection refused")


@harness.cases(case={
    "silent": ("tcp send x expect ok", silent, "no reply"),
    "other": ("tcp send x expect ok", stays_open(b"no"), "no expected text"),
    "http_body": ("http expect ok", stays_open(HEAD + b"\r\nno"), "no expected text"),
    "http_head": ("http expect OK", stays_open(HEAD), "no complete reply"),
})
def test_expect_has_a_deadline(case):
    comes_to(f"{case[0]} port {serve(case[1])}", f"failing {case[2]} within 500ms")


@harness.cases(kind=["http", "https"], case={
    "to_the_close": (sends(HEAD + b"\r\nall ready"), FOUND),
    "counted": (stays_open(HEAD + b"content-length:  5\r\n\r\nready"), FOUND),
    "past_the_length": (stays_open(HEAD + b"Content-Length: 4\r\n\r\nready"), LACKS),
    "empty": (stays_open(HEAD + b"Content-Length: 0\r\n\r\n"), LACKS),
    "only_in_the_head": (sends(HEAD + b"State: ready\r\n\r\nbusy"), LACKS),
    "chunks": (bytewise(CHUNKED + b"2;a=b\r\nre\r\n1\r\na\r\n0A\r\ndy34567890\r\n0\r\n\r\n"),
               FOUND),
    "only_in_the_framing": (stays_open(CHUNKED + b"1;ready\r\nx\r\n0\r\nA: ready\r\n\r\n"), LACKS),
    "bad_chunk": (sends(CHUNKED + b"ready"), "failing the reply has a malformed chunk"),
    "after_an_interim_head": (sends(b"HTTP/1.1 103\r\nContent-Length: 0\r\n\r\n" + HEAD +
                                    b"\r\nready"), FOUND),
    "far_in": (sends(HEAD + b"\r\n" + b"x" * 900000 + b"ready"), FOUND),
    "endless": (sends(CHUNKED, itertools.repeat(b"4\r\nread\r\n" * 999)), TOO_MUCH),
    "bad_status": (sends(b"HTTP/1.1 503 X\r\n\r\nready"), "failing HTTP status 503"),
})
def test_http_expect(kind, case):
    port = serve(case[0], tls_server() if kind == "https" else None)
    harness.equal(first_verdict(f"{kind} port {port} expect ready {PATIENT}"), case[1])


def test_a_list_of_statuses():
    for status, expected in {200: "passing", 201: "failing", 204: "passing", 302: "passing",
                             303: "failing"}.items():
        port = serve(sends(b"HTTP/1.1 %d X\r\n\r\n" % status))
        harness.equal(first_verdict(f"http port {port} status 301-302,200,204 {PATIENT}"),
                      f"{expected} HTTP status {status}")


class Authority:
    """A root, an intermediate, and a server whose certificate that has signed."""

    def __init__(self):
        self.root = make_certificate(harness.scratch(), "root")
        self.middle = make_certificate(harness.scratch(), "middle", issuer=self.root)
        self.leaf = make_certificate(harness.scratch(), "leaf", issuer=self.middle,
                                     names="DNS:www.example,IP:127.0.0.1,IP:2001:db8::1")
        chain = self.leaf.with_name("chain.pem")
        chain.write_text(self.leaf.read_text() + self.middle.read_text())
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(chain, self.leaf)
        self.port = serve(sends(OK), tls)


def test_verify():
    ca, stranger = Authority(), make_certificate(harness.scratch(), "root2")
    passing, refused = "passing HTTP status 200", "failing TLS: certificate refused: "
    for options, expected in {
            f"verify {ca.root}": passing,
            f"verify {ca.root} host WWW.example.:8443": passing,
            f"verify {ca.root} host [2001:db8::1]:443": passing,
            f"verify {ca.middle} host www.example": passing,
            f"verify {ca.leaf} host www.example": passing,
            "host other.example": passing,
            f"verify {ca.root} host other.example": refused + "hostname mismatch",
            f"verify {ca.root} host 192.0.2.1": refused + "IP address mismatch",
            f"verify {stranger}": refused + "unable to get local issuer certificate",
            "verify": refused + "unable to get local issuer certificate"}.items():
        harness.equal(first_verdict(f"https port {ca.port} {options} {PATIENT}").lower(),
                      expected.lower(), options)


def test_verify_alone_trusts_the_systems_authorities():
    ca = Authority()
    os.environ["SSL_CERT_FILE"] = str(ca.root)
    harness.defer(os.environ.pop, "SSL_CERT_FILE")
    harness.equal(first_verdict(f"https port {ca.port} verify {PATIENT}"),
                  "passing HTTP status 200")


@harness.cases(case={
    "missing": (lambda path: None, "No such file"),
    "pipe": (os.mkfifo, "not a regular file"),
    "text": (lambda path: path.write_text("hello\n"), "not certificates in PEM format"),
    "huge": (lambda path: path.write_bytes(bytes(5 << 20)), "larger than 4 MiB"),
})
def test_a_bad_ca_file_is_no_failure_and_can_be_mended(case):
    ca, path = Authority(), harness.scratch() / "ca.pem"
    case[0](path)
    checker = start(web=f"https port {ca.port} verify {path} {OFTEN}")
    wait_for(lambda: checker.counts().inconclusive)
    harness.equal(verdict(checker), "none")
    assert f"CA file: {case[1]}" in checker.log(), checker.log()
    ca.root.rename(path)
    wait_for(lambda: verdict(checker).startswith("passing"))


def test_a_ca_file_is_read_once_until_it_changes():
    def bytes_read():
        with open(f"/proc/{checker.process.pid}/io") as counters:
            return int(counters.readline().split()[1])

    ca, path, padding = Authority(), harness.scratch() / "ca.pem", 3 << 20
    path.write_text(ca.root.read_text() + ("#" * 63 + "\n") * (padding // 64))
    checker = start(**{f"web{n}": f"https port {ca.port} path /{n} verify {path} interval 300ms "
                       "timeout 1m rise 1 fall 1" for n in range(3)})
    wait_for(lambda: checker.counts().passed >= 30)
    assert padding <= bytes_read() < 2 * padding, bytes_read()
    shutil.copy(make_certificate(harness.scratch(), "root2"), path)
    wait_for(lambda: "certificate refused" in verdict(checker, "web0"))


def serve_udp(answers):
    """Sends each of answers(datagram). Returns the port."""
    def run():
        with contextlib.suppress(OSError):
            while True:
                data, peer = server.recvfrom(65535)
                for answer in answers(data):
                    server.sendto(answer, peer)

    server = harness.enter(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    server.bind(("127.0.0.1", 0))
    threading.Thread(target=run, daemon=True).start()
    return port_of(server)


def closed_udp_port():
    """A connected socket keeps the port, and takes no datagram from a stranger."""
    holder = harness.enter(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    holder.bind(("127.0.0.1", 0))
    holder.connect(holder.getsockname())
    return port_of(holder)


@harness.cases(case={
    "empty": ("", lambda data: [b"x"] * (data == b""), "passing answered"),
    "echo": (r"send a\x00b expect \x00b", lambda data: [data], FOUND),
    "long": ("send a expect end", lambda data: [b"x" * 60000 + b"end"], FOUND),
    "other": ("send a expect b", lambda data: [data], LACKS),
    "empty_reply": ("send a expect b", lambda data: [b""], LACKS),
})
def test_udp(case):
    harness.equal(first_verdict(f"udp port {serve_udp(case[1])} {case[0]} {PATIENT}"), case[2])


@harness.cases(case={
    "udp": ("udp send a", "passing no error within 500ms"),
    "expect": ("udp send a expect b", "failing no reply within 500ms"),
    "dns": ("dns", "failing no reply within 500ms"),
})
def test_silence_and_a_closed_port(case):
    comes_to(f"{case[0]} port {serve_udp(lambda data: [])}", case[1])
    harness.equal(first_verdict(f"{case[0]} port {closed_udp_port()} {PATIENT}"),
                  "failing Connection refused")


def reply_to(query, code, question=None):
    question = query[12:] if question is None else question
    return query[:2] + struct.pack("!HH6x", 0x8180 | code, bool(question)) + question


@harness.cases(case={
    "found": ("name a.test", lambda q: [reply_to(q, 0)], "passing DNS status NOERROR"),
    "other_case": ("name a.test.", lambda q: [reply_to(q, 0, q[12:].upper())],
                   "passing DNS status NOERROR"),
    "missing": ("name a.test", lambda q: [reply_to(q, 3)], "failing DNS status NXDOMAIN"),
    "refused": ("name a.test", lambda q: [reply_to(q, 5, b"")], "failing DNS status REFUSED"),
    "unnamed_code": ("name .", lambda q: [reply_to(q, 9)], "failing DNS status 9"),
    "no_name_refused": ("", lambda q: [reply_to(q, 5)], "passing DNS status REFUSED"),
    "no_name_broken": ("", lambda q: [reply_to(q, 2)], "failing DNS status SERVFAIL"),
    "echo": ("", lambda q: [q], "failing the reply is not DNS"),
    "short": ("", lambda q: [reply_to(q, 0)[:-1]], "failing the reply is not DNS"),
    "name_loops": ("", lambda q: [reply_to(q, 0, b"\xc0\x0c\0\2\0\1")],
                   "failing the reply is not DNS"),
    "strays_first": ("name a.test", lambda q: [
        reply_to(bytes([q[0] ^ 1]) + q[1:], 0), reply_to(q, 0, b"\1b" + q[14:]),
        reply_to(q, 0, b"\1a\0\0\1\0\1"), reply_to(q, 0, q[12:-4] + b"\0\2\0\1"), reply_to(q, 2)],
        "failing DNS status SERVFAIL"),
})
def test_dns(case):
    harness.equal(first_verdict(f"dns port {serve_udp(case[1])} {case[0]} {PATIENT}"), case[2])


def test_dns_query():
    queries = queue.Queue()
    port = serve_udp(lambda query: queries.put(query) or [reply_to(query, 0)])
    longest = ["x" * 63] * 3 + ["y" * 61]
    labels = b"".join(bytes([len(label)]) + label.encode() for label in longest)
    for options, question in {
            "": b"\0\0\2", "name . type SOA": b"\0\0\6", "name a.test": b"\1a\4test\0\0\1",
            "name _s._tcp. type 257": b"\2_s\4_tcp\0\1\1",
            "name " + ".".join(longest): labels + b"\0\0\1"}.items():
        harness.equal(first_verdict(f"dns port {port} {options} {PATIENT}"),
                      "passing DNS status NOERROR")
        harness.equal(queries.get()[2:], b"\1\0\0\1" + bytes(6) + question + b"\0\1")


def serve_smtp(*replies):
    """Sends the first reply, and another for each command. The queue gets what was said."""
    def behave(connection, request):
        said, remaining = [], iter(replies)
        bytewise(next(remaining))(connection, None)
        for line in connection.makefile("rb"):
            said.append(line.decode())
            bytewise(next(remaining, b""))(connection, None)
        transcripts.put(said)

    transcripts = queue.Queue()
    return serve(behave, read=False), transcripts


HELO, QUIT = "HELO [127.0.0.1]\r\n", "QUIT\r\n"


@harness.cases(case={
    "plain": ("", [b"220 hi\r\n", b"250 ok\r\n", b"221 bye\r\n"], [HELO, QUIT],
              "passing SMTP status 250"),
    "many_lines": ("host lb.example", [b"220-hi\r\n220-\r\n220\r\n", b"250-a\n250 b\n"],
                   ["HELO lb.example\r\n", QUIT], "passing SMTP status 250"),
    "busy": ("", [b"554-no\r\n554 mail\r\n"], [QUIT], "failing SMTP status 554 in the greeting"),
    "bad_helo": ("", [b"220 hi\r\n", b"501 who?\r\n"], [HELO, QUIT],
                 "failing SMTP status 501 in the reply to HELO"),
    "not_smtp": ("", [b"+OK POP3\r\n"], [], "failing the reply is not SMTP"),
})
def test_smtp(case):
    options, replies, said, expected = case
    port, transcripts = serve_smtp(*replies)
    checker = start(web=f"smtp port {port} {options} {PATIENT}")
    harness.equal(transcripts.get(timeout=45), said)
    wait_for(lambda: verdict(checker) != "none")
    harness.equal(verdict(checker), expected)


def test_smtp_servers_that_do_not_finish():
    for behave, expected in [
            (sends(b"220-hi\r\n"), "closed before the SMTP greeting"),
            (sends(b"", itertools.repeat(b"220-hi\r\n" * 99)),
             "the replies are longer than 65536 bytes")]:
        harness.equal(first_verdict(f"smtp port {serve(behave, read=False)} {PATIENT}"),
                      "failing " + expected)
    comes_to(f"smtp port {serve_smtp(b'220-hi')[0]}", "failing no SMTP greeting within 500ms")
    comes_to(f"smtp port {serve(stays_open(b'220 hi' + bytes([10])), read=False)}",
             "failing no reply to HELO within 500ms")


def nat_verdict(check, backend, protocol="tcp"):
    checker = start(lines=f"service web {protocol} 192.0.2.1:80\nmode fullnat\n"
                          f"health {check}\nbackend {backend}\n")
    wait_for(lambda: verdict(checker) != "none")
    return verdict(checker)


def test_with_nat_the_way_of_the_service_is_the_backends_address():
    harness.equal(nat_verdict(f"http via service {PATIENT}", f"127.0.0.1:{serve(sends(OK))}"),
                  "passing HTTP status 200")


def test_exec_via_service_connects_first():
    check, closed = f"exec via service {PATIENT} echo ran", f"127.0.0.1:{port_of(bound())}"
    harness.equal(nat_verdict(check, f"127.0.0.1:{serve(silent)}"), "passing exit status 0: ran")
    harness.equal(nat_verdict(check, closed), "failing Connection refused")
    harness.equal(nat_verdict(check, closed, "udp"), "passing exit status 0: ran")


def test_exec_environment_of_a_mark_and_of_a_list_of_ports():
    ports = ",".join(f"{n}000-{n}001" for n in range(10, 26))
    for match, expected in {"fwmark 7": "MPLB_FWMARK=7",
                            f"tcp 192.0.2.1:{ports}": f"MPLB_SERVICE_PORT={ports}"}.items():
        seen = harness.scratch() / "environment"
        checker = start(lines=f"service web {match}\nbackend 127.0.0.1\n"
                              f"health exec {PATIENT} cp /proc/self/environ {seen}\n")
        wait_for(lambda: verdict(checker) != "none")
        assert expected in seen.read_text().split("\0"), seen.read_text()


if __name__ == "__main__":
    harness.main()
