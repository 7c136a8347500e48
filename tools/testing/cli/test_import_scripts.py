# SPDX-License-Identifier: GPL-2.0
"""mplb import ipvsadm, on shell scripts."""

import shutil
import subprocess

import harness
from tool import contains, mplb, private_file, refusal

IMPORT = ["import", "ipvsadm", "--numeric"]
ADD = "ipvsadm -A -t 192.0.2.1:80"
SERVER = "ipvsadm -a -t 192.0.2.1:80 -r"
ONE, TWO = f"{SERVER} 192.0.2.7", f"{SERVER} 192.0.2.8"
BOTH = "service tcp-192.0.2.1-80 tcp 192.0.2.1:80\n    backend 192.0.2.7\n    backend 192.0.2.8\n"

# Stands in for ipvsadm, and prints the rules that it is given.
RECORDER = """#!/bin/sh
[ "$1" = -R ] && exec cat >>"$RULES"
echo "$*" >>"$RULES"
"""


def rules_run_by_bash(script):
    """What the script gives to ipvsadm, when it can find no other programs but cat and seq."""
    folder = harness.scratch() / "bin"
    if not folder.exists():
        folder.mkdir()
        (folder / "ipvsadm").write_text(RECORDER)
        (folder / "ipvsadm").chmod(0o700)
        for name in "cat", "seq":
            (folder / name).symlink_to(shutil.which(name))
    rules = private_file("", "rules")
    subprocess.run([shutil.which("bash"), "--norc", private_file(script, "script"), "start"],
                   env={"PATH": str(folder), "RULES": str(rules)}, cwd=folder,
                   stdin=subprocess.DEVNULL, capture_output=True)
    return rules.read_text()


# Each follows ADD.
@harness.cases(script={
    "constants": f"net=192.0.2 a=$net.7\nexport b=\"${{net}}.8\" w='-w 3'\n{SERVER} $a $w\n"
                 f"a=$b; {SERVER} \"$a\"",
    "empty": f"none=\n{ONE} $none\n{TWO}$none",
    "appended": f"o=-w; o+=' 4'; {ONE} $o",
    "program": f"add='{SERVER}'; $add 192.0.2.7; p=$(command -v ipvsadm); $p {TWO[8:]}",
    "prefix": f"w=2; w=3 true; w=4 {ONE} -w $w; {TWO} -w $w",
    "defaults": f": ${{a:=192.0.2.7}}; w=5; e=; {SERVER} $a -w ${{w:-1}}; {TWO} -w ${{e:-6}}",
    "lists": f"l='7\n 8'; for n in $l 9; do {SERVER} 192.0.2.$n -w $n; done; {SERVER} 192.0.3.$n",
    "ranges": f"for a in 192.0.2.{{7..9}} 192.0.3.{{1..1}}; do {SERVER} $a; done\n"
              f"for n in $(seq 2 3) `seq 1`; do {SERVER} 192.0.4.$n; done",
    "arrays": f"a=(192.0.2.7 # it's\n '192.0.2.8'); a+=(192.0.2.9); w[1]=4; w[2]=5; w[0]=6\n"
              f"for i in 0 1 2; do {SERVER} ${{a[$i]}} -w ${{w[i]}}; done\n"
              f"e=(); o=(-w 7); {SERVER} 192.0.3.1 \"${{e[@]}}\" \"${{o[@]}}\"",
    "holes": f"a[3]=192.0.2.8; a[1]=192.0.2.7; for s in ${{a[*]}}; do {SERVER} $s; done",
    "jumps": f"for n in 6 7 8 9; do [ $n = 6 ] && continue; [ $n -gt 8 ] && break\n"
             f"{SERVER} 192.0.2.$n; done",
    "functions": f"w=2\nadd() {{ local w=$1; shift; for s; do {SERVER} $s -w $w; done; return\n"
                 f"ipvsadm -C; }}\nadd 5 192.0.2.7 192.0.2.8; {SERVER} 192.0.2.9 -w $w",
    "outer-value": f"w=2; f() {{ local w=${{w}}0; g; }}; g() {{ {ONE} -w $w; w=9; }}; f\n"
                   f"{TWO} -w $w",
    "wrapper": f"function lvs {{ command ipvsadm \"$@\"; }}\nlvs {ONE[8:]}",
    "redefined": f"f() {{ {ONE}; }}; f; f() ( {TWO} ); f",
    "conditions": f"m=nat\nif [ $m = dr ]; then {ONE}; elif [[ $m == nat ]]; then {ONE} -m\n"
                  f"else ipvsadm -C; fi; if ! test -z \"$m\"; then {TWO} -m; fi",
    "comparisons": "".join(f"[ {a} -{how} 2 ] && {SERVER} 192.0.{a}.{n}\n" for a in (1, 2, 3)
                           for n, how in enumerate("lt le eq ne ge gt".split(), 2)),
    "links": f"false && ipvsadm -C || {ONE} && {TWO} || ipvsadm -C",
    "status": f"{ONE}\nif [ $? -eq 0 ]; then {TWO}; fi; no() {{ return 1; }}; no && ipvsadm -C",
    "patterns": f"m=web2; case $m in 'web*') ipvsadm -C;; (db|web?) {ONE};; *) {TWO};; esac",
    "start": f"main() {{ case $1 in stop) ipvsadm -C;; up|start) {ONE};; esac; }}; main \"$@\"",
    "subshell": f"(exit; ipvsadm -C); {{ {ONE}; }} >/dev/null; {TWO} | cat",
    "echo": f"n=7; echo \"\n{SERVER[8:]} 192.0.2.$n\n\" | ipvsadm -R\n"
            f"for n in 8 9; do echo -e \"{SERVER[8:]} 192.0.2.$n\\n\"; done | ipvsadm -R",
    "here-document": f"n=7; ipvsadm -R <<E\n{SERVER[8:]} 192.0.2.$n\nE\n"
                     f"cat <<E\nIt's (not) a script.\nexit\nE\n{TWO}",
    "bystanders": f"x=`echo \"a;b\" | cat`; y=$(echo $(echo ')')); ((n = 1 < 2)); cat <(echo)\n"
                  f"while read -r l; do echo \"$l\"; done </dev/null; {ONE}\n"
                  f"for ((i = 0; i < 2; i++)); do echo $((i * 2)); done; echo '\nexit\n'; {TWO}",
})
def test_it_means_what_it_means_to_bash(script):
    script = f"{ADD}\n{script}\n"
    expected = mplb(*IMPORT, stdin=rules_run_by_bash(script)).stdout
    contains(expected, "backend")
    harness.equal(mplb(*IMPORT, stdin=script).stdout, expected)


ALL = f"{ADD}; {ONE}; {TWO}"


@harness.cases(case={
    "programs": (f"yum install ipvsadm -y\nping -c1 $gw\n{ALL}\n/etc/init.d/ipvsadm save",
                 ":1: 'yum' is no ipvsadm command", ":2: 'ping'"),
    "similar-options": (f"ss -a -t; cp -a -f $x $y; rsync -au h:/x .; iscsiadm -m node\n{ALL}\n"
                        "firewall-cmd --add-service http; iptables -t nat -A OUTPUT", "'ss'"),
    "unknown-program": (f"$EDITOR notes\n{ALL}; ipvsadm -L -t $any", "'$EDITOR'"),
    "guard": (f"[ $UID = 0 ] || exit 1\n{ALL}", ":1: a condition may skip later rules"),
    "one-branch": (f"\nif running; then ipvsadm -C; else {ALL}; fi", ":2: all rules depend"),
    "other-verbs": (f"case $1 in\nadd) v=8; {ADD}; {ONE}; {SERVER} 192.0.2.$v;;\n"
                    "del) ipvsadm -D -t 192.0.2.1:80;; esac", ":2: all rules depend"),
    "argument": (f"if [ $1 = start ]; then {ALL}; elif [ $1 = stop ]; then ipvsadm -C; fi",
                 ":1: all rules depend"),
    "cleared": (f"if old; then {ADD}; fi; ipvsadm -C; {ALL}", "'old'"),
    "start": (f"case $1 in\nstart) {ALL};; *) ipvsadm -C; esac", ":2: ", "'start'"),
    "success": (f"{ADD}; {ONE}\nping -c1 192.0.2.8 && {TWO}", ":2: ", "as if that succeeded"),
    "default": (f"{ADD}; {ONE}\n{SERVER} ${{1:-192.0.2.8}}", ":2: '${1:-192.0.2.8}' has a default"),
    "source": (f". ./more\n{ALL}", ":1: the file './more' is not read"),
    "uncalled": (f"{ALL}\nf() {{ if x; then :; else :; {SERVER} 192.0.2.9; fi; }}; trap f 0",
                 ":2: no call of 'f'"),
    "printed": (f"{ALL}\necho '{SERVER} 192.0.2.9' >>rc.local", ":2: this only prints a rule"),
    "written": (f"cat >lvs.sh <<'E'\n#!/bin/sh\nv=7\n{ADD}; {SERVER} 192.0.2.$v\nexit\nE\n{TWO}",
                ":1: this only writes the rules"),
})
def test_it_is_read_with_a_warning(case):
    result = mplb(*IMPORT, stdin=case[0])
    harness.equal(result.stdout, BOTH)
    contains(result.stderr, *case[1:])


def test_a_program_is_named_once():
    harness.equal(mplb(*IMPORT, stdin=f"echo a\n{ALL}\necho b").stderr.count("'echo'"), 1)


USE = f"\n{SERVER} $a"


# Each follows ADD, and its last line is the wrong one.
@harness.cases(case={
    "unset": (USE, "'$a'", "does not set"),
    "substituted": ("a=$(hostname -i)" + USE, "line 2 gives", "no constant"),
    "derived": ("b=`x`; a=192.0.2.$b" + USE, "line 2 gives"),
    "either": ("a=192.0.2.7\nif x; then a=192.0.2.8; fi" + USE, "line 3 gives"),
    "after-program": ("a=192.0.2.7; x && a=192.0.2.8" + USE, "line 2 gives"),
    "in-subshell": ("(a=192.0.2.7)" + USE, "line 2 gives"),
    "in-loop": ("a=192.0.2.7; while x; do a=192.0.2.8; done" + USE, "line 2 gives"),
    "read": ("a=192.0.2.7; read -p 'Which one? ' a" + USE, "line 2 gives"),
    "counted": (f"n=1; : $((n++)); {ONE} -w $n", "'$n'"),
    "let": (f"n=1; let n+=1; {ONE} -w $n", "'$n'"),
    "integer": (f"declare -i n=1+1; {ONE} -w $n", "'$n'"),
    "sourced": ("a=192.0.2.7\n. /etc/default/lvs" + USE, "what line 3 runs"),
    "evaluated": ("a=192.0.2.7\neval $(settings)" + USE, "what line 3 runs"),
    "separators": ("a=192.0.2.7; IFS=." + USE, "IFS"),
    "for-a-function": (f"a=192.0.2.7; f() {{ {SERVER} $a; }}; a=192.0.2.8 f", "'$a'"),
    "trimmed": (f"a=192.0.2.7/24; {SERVER} ${{a%/*}}", "no plain constant"),
    "argument": (f"f() {{ {SERVER} $2; }}; f $x 192.0.2.7", "'$2'", "an argument"),
    "open-list": (f"for n in $(cat list); do {ONE}; done", "how often line 2"),
    "files": (f"for n in *; do {ONE}; done", "how often line 2"),
    "second-round": (f"n=0; while x; do [ $n = 1 ] && {ONE}; n=1; done", "how often"),
    "health-check": (f"if curl x; then {ONE}; fi", "condition of line 2"),
    "test": (f"[ -f x ] && {ONE}", "condition of line 2"),
    "may-clear": ("if x; then ipvsadm -C; fi", "condition of line 2"),
    "two-branches": (f"ipvsadm -C; if x; then {ADD}\nelse {ADD}0; fi", "condition of line 2"),
    "after-branch": (f"ipvsadm -C\nif x; then {ADD}; fi\n{ONE}", "condition of line 3"),
    "second-condition": (f"ipvsadm -C; if x; then {ADD}; fi\nif y; then ipvsadm -C; fi",
                         "condition of line 3"),
    "may-return": (f"f() {{ x && return 1; return 0; }}; if f; then {ONE}; fi", "condition"),
    "may-be-defined": (f"if x; then f() {{ {ONE}; }}; fi; f", "how often"),
    "remote": (f"ssh lb2 '{ONE}'", "'ssh' is given a rule"),
    "piped": (f"echo {ONE} | sh", "'echo' is given a rule"),
    "alias": ("lvs -a -t 192.0.2.1:80 -r 192.0.2.7", "'lvs' is given a rule"),
    "dash": ("\u2013a \u2013t 192.0.2.1:80 \u2013r 192.0.2.7", "typographic dash"),
    "captured": (f"out=$({ONE} 2>&1)", "within a substitution"),
    "filtered": ("ipvsadm -S | sed s/80/81/ | ipvsadm -R", "from elsewhere"),
    "from-a-file": ("cat rules | ipvsadm-restore", "from elsewhere"),
    "unfinished": ("for n in 1 2; do", "'done' for line 2"),
    "stray": ("fi", "'fi': expected a command"),
    "two-loops": ("for a in 1; do break 2; done", "several loops"),
})
def test_refusal(case):
    contains(refusal(*IMPORT, stdin=f"{ADD}\n{case[0]}"),
             f"<stdin>:{2 + case[0].count(chr(10))}: ", *case[1:])


def test_places_within_blocks():
    contains(refusal(*IMPORT, stdin=f"f() {{\n{ONE}\n}}\nf"), "mplb: <stdin>:2: no earlier -A")
    contains(refusal(*IMPORT, stdin=f"ipvsadm -R <<E\n\n{ONE}\nE"), "mplb: <stdin>:3: no earlier")
    contains(refusal(*IMPORT, stdin=f"ssh lb2 <<E\n{ADD}\nE"), "<stdin>:1: 'ssh' is given a rule")
    contains(refusal(*IMPORT, stdin=f"echo it's\n{ADD}\n"), "<stdin>:1: expected a closing '")


def test_a_file_without_rules():
    contains(refusal(*IMPORT, stdin="\nbalance roundrobin\n"), "<stdin>:2: 'balance'", "has none")
    contains(mplb(*IMPORT, stdin=f"# {ADD}").stderr, ":1: this rule is read as a comment")


@harness.cases(case={
    "recursion": ("f() { f; }; f", "limit of 256"),
    "blocks": ("{ " * 65, "limit of 64"),
    "word": ("$(" * 65, "limit of 64"),
    "quotation": ("echo '" + "x\n" * 3000, "limit of 4096 bytes"),
    "loops": ("for n in {1..500}; do " * 3 + ":" + "; done" * 3, "limit of 32 MiB"),
    "empty-loops": ("for n in {1..500}; do " * 4 + "; done" * 4, "limit of 32 MiB"),
    "cases": ("for n in {1..500}; do " * 2 + "case $x in\n" + "'');;\n" * 9000 + "esac"
              + "; done" * 2, "limit of 32 MiB"),
    "calls": ("f0() { :; }\n" + "".join(f"f{n + 1}() {{ f{n}; f{n}; }}\n" for n in range(40))
              + "f40", "limit of 32 MiB"),
    "doubling": ("a=x\n" + "a=$a$a\n" * 60 + f"{SERVER} $a", "no constant"),
    "repetition": (f"a={'x' * 4000}\n" + "b=$a\n" * 9000, "limit of 32 MiB"),
    "names": ("".join(f"v{n}=\n" for n in range(4097)), ":4097:", "limit of 4096 variables"),
    "block": ("{\n" + ":\n" * 262144, "limit of 262144 commands"),
    "here-documents": ("cat" + " <<E" * 9, "limit of 8"),
})
def test_limit(case):
    contains(refusal(*IMPORT, stdin=case[0]), *case[1:])


if __name__ == "__main__":
    harness.main()
