# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Packages of any release and architecture of Debian, from the mirror that this machine uses.
# Each pair has an apt of its own in the cache, and nothing gets installed.

LISTS_MINUTES=360

mirror() {
	apt-get indextargets --format "\$(REPO_URI)" 'Origin: Debian' "Label: $1" | sed -n 1p
}

write_apt_conf() {
	local dir=$1 suite=$2 arch=$3 main security
	main=$(mirror Debian)
	security=$(mirror Debian-Security)
	[ -n "$main" ] || die "apt knows no mirror of Debian; run 'apt-get update'"
	# Debian 12's Linux 6.12 is only among the security updates, which most mirrors keep next door.
	security=${security:-${main%/}-security}
	mkdir -p "$dir/lists/partial"
	{
		echo "deb $main $suite main"
		[[ $suite = *-backports ]] || echo "deb $security $suite-security main"
	} >"$dir/sources.list"
	cat >"$dir/apt.conf" <<-END
	#clear APT::Update;
	#clear APT::Architectures;
	#clear APT::Default-Release;
	APT { Architecture "$arch"; Architectures { "$arch"; }; Install-Recommends "false"; };
	APT::Sandbox::User "$(id -un)";
	Acquire { Languages "none"; Retries "3"; AllowReleaseInfoChange "true"; };
	Debug::NoLocking "true";
	Dir::Cache "$dir";
	Dir::Cache { pkgcache "packages.bin"; srcpkgcache ""; };
	Dir::Etc { sourcelist "$dir/sources.list"; sourceparts "/dev/null"; };
	Dir::Etc { preferences "/dev/null"; preferencesparts "/dev/null"; };
	Dir::State "$dir";
	Dir::State { lists "$dir/lists"; status "/dev/null"; };
	END
}

# apt_folder SUITE ARCH: print it, once its lists are fresh. Without a network the old ones serve.
apt_folder() (
	dir=${cache:?}/archive/$1-$2
	mkdir -p "$dir"
	exec 8>"$dir.lock"
	flock 8
	if [ -z "$(find "$dir" -maxdepth 1 -name updated -mmin -$LISTS_MINUTES)" ]; then
		write_apt_conf "$dir" "$1" "$2"
		apt-get -c "$dir/apt.conf" -qq update >"$dir/update.log" 2>&1 || true
		compgen -G "$dir/lists/*_Packages*" >/dev/null ||
			die "cannot list the packages of $1 for $2: $(<"$dir/update.log")"
		rm -f "$dir"/answer-*
		touch "$dir/updated"
	fi
	echo "$dir"
)

# ask_apt SUITE ARCH QUESTION NAME. apt-cache is slow to start, so its answers are kept.
ask_apt() {
	local dir answer new
	dir=$(apt_folder "$1" "$2") || exit
	answer=$dir/answer-$3-$4
	if [ ! -s "$answer" ]; then
		new=$(mktemp -p "$dir")
		apt-cache -c "$dir/apt.conf" "$3" "$4" >"$new" || true
		mv "$new" "$answer"
	fi
	cat "$answer"
}

# depends_on SUITE ARCH PACKAGE PATTERN
depends_on() {
	ask_apt "$1" "$2" depends "$3" | awk -v want="$4" '$1 == "Depends:" && $2 ~ want { print $2 }'
}

# version_of SUITE ARCH PACKAGE
version_of() {
	ask_apt "$1" "$2" policy "$3" | awk '$1 == "Candidate:" { print $2 }' | grep . ||
		die "Debian's $1 has no $3 for $2"
}

# Unpacks and removes the packages in a folder. All goes below its usr/, as on a host of today.
extract_packages() {
	local name
	for name in bin sbin lib lib64; do
		mkdir -p "$1/usr/$name"
		ln -sfn "usr/$name" "$1/$name"
	done
	for name in "$1"/*.deb; do
		dpkg-deb --fsys-tarfile "$name" | tar -C "$1" -x --keep-directory-symlink --no-same-owner \
			--exclude=./usr/share/{doc,man,locale}
		rm "$name"
	done
}

# unpack DIR SUITE ARCH PACKAGE...
unpack() {
	local dir=$1 apt
	apt=$(apt_folder "$2" "$3")
	(cd "$dir" && apt-get -c "$apt/apt.conf" download "${@:4}")
	extract_packages "$dir"
}

# The same, with all that they depend on.
unpack_with_dependencies() {
	local dir=$1 apt
	apt=$(apt_folder "$2" "$3")
	apt-get -c "$apt/apt.conf" -o Dir::Cache::archives="$dir" -y --download-only install "${@:4}"
	rm -rf "$dir/partial"
	extract_packages "$dir"
}

# provide NAME TITLE FUNCTION ARGUMENT...: fill a folder of the cache once, and print it.
provide() {
	local dir=$cache/$1 title=$2 fill=$3
	shift 3
	exec 9>"$dir.lock"
	flock 9
	if [ ! -e "$dir/.complete" ]; then
		rm -rf "$dir"
		mkdir "$dir"
		with_progress "$title" "$dir.log" "$fill" "$dir" "$@"
		touch "$dir/.complete"
	fi
	echo "$dir"
}
