# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Completion for mplb(8). Commands, options and settings come from the program's own help.

# The functions share the local variables of _mplb.

_mplb_offer() {
	mapfile -t COMPREPLY < <(compgen -W "$*" -- "$current")
	# Readline replaces only what follows the last colon.
	if [[ $current == *:* && $COMP_WORDBREAKS == *:* ]]; then
		COMPREPLY=("${COMPREPLY[@]#"${current%:*}:"}")
	fi
}

_mplb_offer_files() {
	compopt -o filenames 2>/dev/null
	mapfile -t COMPREPLY < <(compgen -f -- "$current")
}

# The second words of the lines that start with $1: of all services, or of the service $2.
# compgen expands its list, so only plain names and addresses pass.
_mplb_offer_names() {
	local keyword word inside='' names=()
	while read -r keyword word _; do
		[[ $keyword == service ]] && inside=$word
		[[ $keyword == "$1" && $inside == "${2-$inside}" && $word =~ ^[][[:alnum:]_.:-]+$ ]] &&
			names+=("$word")
	done < <(
		if [[ $config ]]; then
			cat -- "$config"
		elif [[ -d /sys/module/mplb ]]; then
			"$program" save
		fi 2>/dev/null | grep -v '^[[:space:]]*deny '
	)
	_mplb_offer "${names[*]}"
}

_mplb_offer_devices() {
	_mplb_offer "$(sed -nE 's/^ *([[:alnum:]_.-]+):.*/\1/p' /proc/net/dev)"
}

_mplb_offer_commands() {
	local group=${1:+$1 }
	_mplb_offer "$("$program" --help | sed -n "s/^  $group\([a-z]*\) .*/\1/p" | uniq)"
}

# Sets words, current, previous and config, joining what the shell split at colons.
_mplb_read_line() {
	local i all=()
	for ((i = 1; i <= COMP_CWORD; i++)); do
		if [[ $i -gt 1 && (${COMP_WORDS[i]} == :* || ${COMP_WORDS[i - 1]} == *:) ]]; then
			all[-1]+=${COMP_WORDS[i]}
		else
			all+=("${COMP_WORDS[i]}")
		fi
	done
	current=${all[-1]}
	# With --all the address comes first, and stands where the service would.
	[[ " ${COMP_WORDS[*]} " == *" --all "* ]] && everywhere='--all '
	for ((i = 0; i < ${#all[@]} - 1; i++)); do
		case $previous in
		--config) config=${all[i]} ;;
		--idle | --deadline | --interval | --listen | --table | --until | --backend | --client) ;;
		--resolver | --config-id) ;;
		*) [[ ${all[i]} == --* ]] || words+=("${all[i]}") ;;
		esac
		previous=${all[i]}
	done
}

# Offers the values of the setting before the cursor, or else the keywords of all settings.
# The help lists them as "hash flow|source [BITS]", and capitals stand for what the user makes up.
_mplb_offer_settings() {
	local keyword values keywords=()
	while read -r keyword values; do
		if [[ $keyword == "$previous" && $values ]]; then
			_mplb_offer "$(tr '|' '\n' <<<"$values" | grep -o '^[a-z][a-z-]*')"
			return
		fi
		keywords+=("${keyword//|/ }")
		# A choice may have a second word, as in "nat [stateless]".
		if [[ $values =~ (^|\|)"$previous"\ \[([a-z]+)\] ]]; then
			keywords+=("${BASH_REMATCH[2]}")
		fi
	done < <("$program" "${words[@]:0:2}" --help | sed -nE '/^Settings/,/^$/ {
		s/ \([^)]*\)//g; s/^Settings:/ /; /^  /!d; s/^  //; s/ {3}|, /\n/g; p; }')
	_mplb_offer "${keywords[*]}"
}

_mplb_offer_argument() {
	case "$everywhere$command/$1/$previous" in
	*/--config | apply/*/--state | check/0/* | apply/0/* | "backend sync"/1/*) _mplb_offer_files ;;
	*/--until) _mplb_offer idle drained ;;
	*/--backend) _mplb_offer_names backend ;;
	*/--idle | */--deadline | */--interval | */--listen | */--table | */--client) ;;
	*/--resolver | */--config-id | backend*/2/dns | backend*/2/srv) ;;
	*import*/0/*) _mplb_offer_files ;;
	"--all backend"*/0/*) _mplb_offer_names backend ;;
	"peers forget"/0/*) _mplb_offer_names peer ;;
	"xdp attach"/0/*) _mplb_offer_devices ;;
	"xdp detach"/0/*) _mplb_offer_names xdp ;;
	"service add"/[02]/*) ;;
	"service add"/1/*) _mplb_offer tcp udp sctp fwmark ;;
	service*/0/* | backend*/0/* | show/0/* | lookup/0/* | fingerprint/0/* | ready/0/* | \
		connections/0/* | trace/0/*)
		_mplb_offer_names service ;;
	"service del"/*) ;;
	"backend add"/1/*) _mplb_offer dns srv ;;
	backend*/1/*) _mplb_offer_names backend "${words[2]}" ;;
	service* | "backend add"/* | "backend set"/*) _mplb_offer_settings ;;
	esac
}

_mplb() {
	local program=${COMP_WORDS[0]} words=() current previous='' config='' command length=1
	local everywhere=''
	COMPREPLY=()
	_mplb_read_line
	[[ ${words[0]-} == @(service|backend|import|state|peers|xdp) ]] && length=2
	command=${words[*]:0:length}
	if [[ $current == -* ]]; then
		_mplb_offer --help "$("$program" "${words[@]:0:length}" --help 2>/dev/null |
			sed -n '/--help/!s/^  \(--[a-z-]*\) .*/\1/p')"
	elif ((${#words[@]} < length)); then
		_mplb_offer_commands "$command"
	else
		_mplb_offer_argument $((${#words[@]} - length))
	fi
}

complete -F _mplb mplb
