# SPDX-License-Identifier: GPL-2.0
# Turns docs/configuration.md into the scdoc source of mplb.conf(5).
#
# It knows the Markdown that the page uses: headings, paragraphs, fenced code, code spans,
# links and tables. A terminal is too narrow for the tables, so each row becomes a paragraph
# under its first cell.

function escape(text) {
	gsub(/[\\*_]/, "\\\\&", text)
	return text
}

# Code spans become bold, and a link keeps only its text.
function inline(text,    parts, count, i, result) {
	while (match(text, /\[[^][]*\]\([^)]*\)/)) {
		i = index(substr(text, RSTART), "](")
		text = substr(text, 1, RSTART - 1) substr(text, RSTART + 1, i - 2) \
		       substr(text, RSTART + RLENGTH)
	}
	count = split(text, parts, "`")
	for (i = 1; i <= count; i++)
		result = result (i % 2 ? escape(parts[i]) : "*" escape(parts[i]) "*")
	return result ~ /^[-.#[|:;]/ ? "\\" result : result
}

function split_row(row, cells,    count, i) {
	gsub(/\\\|/, "\001", row)
	count = split(substr(row, 2, length(row) - 2), cells, "|")
	for (i = 1; i <= count; i++) {
		gsub(/^ +| +$/, "", cells[i])
		gsub(/\001/, "|", cells[i])
	}
	return count
}

function print_row(row,    cells, count, i) {
	count = split_row(row, cells)
	print inline(cells[1])
	print "\t" inline((heading[count] == "meaning" ? "" : heading[count] " ") cells[count])
	for (i = 2; i < count; i++)
		print "\n\t" heading[i] ": " inline(cells[i])
	print ""
}

NR == 1 {
	print "mplb.conf(5)\n\n# NAME\n\nmplb.conf - configuration of the mplb load balancer\n"
	print "# SYNOPSIS\n\n/etc/mplb/mplb.conf\n\n# DESCRIPTION"
	next
}
/^```/ { in_code = !in_code; print "```"; next }
in_code { gsub(/\\/, "&&"); print; next }
/^## / { print "# " toupper(substr($0, 4)); next }
/^### / { print substr($0, 2); next }
/^\|-/ { next }
/^\|/ && !in_table { in_table = split_row($0, heading); next }
/^\|/ { print_row($0); next }
{ in_table = 0; print inline($0) }

END {
	print "\n# SEE ALSO\n\n*mplb*(8)\n"
	print "The pages whose names end in .md are in /usr/share/doc/mplb-tools, or in the"
	print "folder docs of the source."
}
