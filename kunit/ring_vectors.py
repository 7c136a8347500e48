# SPDX-License-Identifier: GPL-2.0
"""Print the sample vectors as C for ring.c, since a kernel reads no files."""

import ipaddress
import sys
from pathlib import Path


def initializer(data: bytes) -> str:
    return "{ " + ", ".join(map(str, data)) + " }"


def endpoint(text: str) -> tuple[bytes, int]:
    """The 16-byte address of `a`, `a:port` or `[a]:port`, and the port or 0."""
    host, port = text, "0"
    if text.startswith("[") or text.count(":") == 1:
        host, port = text.rsplit(":", 1)
    packed = ipaddress.ip_address(host.strip("[]")).packed
    return (b"\0" * 10 + b"\xff\xff" + packed)[-16:], int(port)


def endpoint_in_c(text: str, implied_port: int = 0) -> str:
    address, port = endpoint(text)
    return f"{{ {initializer(address)}, {0 if port == implied_port else port} }}"


def vector_in_c(conf: Path) -> str:
    lines = [line.split() for line in conf.read_text().splitlines()]
    answers = [line.split() for line in conf.with_suffix(".answers").read_text().splitlines()]
    settings = {words[0]: words[-1] for words in lines}
    service = settings["service"]
    port = endpoint(service)[1]
    backends = [f"{{ {endpoint_in_c(words[1], port)}, {words[3]} }}"
                for words in lines if words[0] == "backend"]
    flows = [f"{{ {endpoint_in_c(client)}, {endpoint_in_c(winner, port)} }}"
             for client, winner in answers]
    fields = {
        "name": f'"{conf.stem}"',
        "key": initializer(bytes.fromhex(settings["key"])),
        "service": endpoint_in_c(service),
        "ipv6": int(service.startswith("[")),
        "probes": settings.get("probes", "MPLB_DEFAULT_PROBES"),
        "points": settings.get("points", "MPLB_DEFAULT_POINTS"),
        "source_bits": settings.get("hash", "MPLB_HASH_WHOLE_FLOW"),
        "backends": f"(const struct backend[]){{ {', '.join(backends)} }}",
        "backend_count": len(backends),
        "answers": f"(const struct answer[]){{ {', '.join(flows)} }}",
        "answer_count": len(flows),
    }
    return "{\n" + "".join(f"\t.{name} = {value},\n" for name, value in fields.items()) + "},"


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit("ring_vectors.py: found no vectors")
    for path in sorted(sys.argv[1:]):
        print(vector_in_c(Path(path)))


if __name__ == "__main__":
    main()
