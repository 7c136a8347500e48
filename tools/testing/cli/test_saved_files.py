# SPDX-License-Identifier: GPL-2.0
"""Files as editors, Windows and web pages leave them."""

import codecs
import re

import harness
from tool import EVERYTHING, KEY, checked, contains, mplb, private_file, refusal

RULES = """# A comment.
-A -t 192.0.2.1:80 -s rr
ipvsadm -a -t 192.0.2.1:80 \\
    -r 198.51.100.1 -w 3
"""


def read_key(text):
    return mplb("fingerprint", "--config", "-", stdin=f"key-file {private_file(text)}").stdout


def read_rules(text):
    return mplb("import", "ipvsadm", "--numeric", stdin=text).stdout


def outside_quotes(old, new):
    return lambda text: re.sub(f'(".*")|{old}', lambda found: found[1] or new, text)


READERS = {
    "configuration": (checked, EVERYTHING.read_text()),
    "pools": (checked, EVERYTHING.with_name("pools.conf").read_text()),
    "key": (read_key, f"# The key.\n {KEY}\n"),
    "rules": (read_rules, RULES),
}
SAVINGS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "bom": lambda text: "\ufeff" + text,
    "joined-files": lambda text: "\ufeff# one\r\n\ufeff" + text,
    "tabs": outside_quotes(" ", "\t"),
    "trailing-blanks": lambda text: text.replace("\n", " \t\n"),
    "no-final-newline": str.rstrip,
    "blank-lines": lambda text: "\n \n" + text + "\n\n",
    "no-break-spaces": outside_quotes(" ", "\u00a0"),
    "narrow-spaces": outside_quotes(" ", "\u202f"),
    "latin-1-comment": lambda text: b"# caf\xe9, l'\xe9t\xe9\n" + text.encode(),
    "dos-end-of-file": lambda text: text + "\x1a",
}
WIDE = {"utf-16": lambda text: text.encode("utf-16"),
        "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        "unmarked": lambda text: text.encode("utf-16-le"),
        "utf-32": lambda text: text.encode("utf-32")}


@harness.cases(reader=READERS)
def test_they_read_like_clean_ones(reader):
    read, clean = reader
    expected = read(clean)
    assert expected
    for name, save in SAVINGS.items():
        harness.equal(read(save(clean)), expected, name)


def test_case_and_spellings_of_addresses():
    harness.equal(checked(f"KEY {KEY.upper()}\nService Web TCP [2001:0DB8:0:0:0:0:0:000A]:ANY\n"
                          "MODE Gue\nHash SOURCE\nBACKEND [2001:db8::0.0.1.2] Weight 2 DRAIN#x"),
                  checked(f"key {KEY}\nservice Web tcp [2001:db8::a]:any\n"
                          "mode gue\nhash source\nbackend 2001:db8::102 weight 2 drain"))


@harness.cases(encode=WIDE)
def test_wide_encodings_are_refused_by_name(encode):
    contains(refusal("check", "-", stdin=encode(f"key {KEY}\n")), "<stdin>:1:", "UTF-16", "UTF-8")
    contains(refusal("check", "-", stdin=f"key-file {private_file(encode(KEY))}"), "UTF-16")
    contains(refusal("import", "ipvsadm", "--numeric", stdin=encode(RULES)), "UTF-16")


@harness.cases(case={
    "zero-width": ("mode\u200b nat", "U+200B zero-width"),
    "dash": ("when\u2013empty drop", "U+2013 typographic dash"),
    "quotes": ("health http path \u201c/x\u201d", "U+201C typographic quote"),
    "quoted-argument": ("health exec /bin/sh -c \u2018exit 0\u2019", "U+2018 typographic quote"),
    "dashed-argument": ("health exec /bin/check \u2014quiet", "U+2014 typographic dash"),
    "full-width": ("probes \uff13", "U+FF13 full-width"),
    "latin-1": (b"mode\xa0nat", "no-break space"),
})
def test_deceptive_characters_are_named(case):
    line, name = case
    text = b"service a tcp 192.0.2.1:1\r\n" + (line.encode() if isinstance(line, str) else line)
    contains(refusal("check", "-", stdin=text), "<stdin>:2:", name)


def test_a_typographic_dash_in_a_rule_is_named():
    contains(refusal("import", "ipvsadm", "--numeric", stdin="ipvsadm \u2013A -t 192.0.2.1:80"),
             "<stdin>:1:", "typographic dash")


if __name__ == "__main__":
    harness.main()
