# shellcheck shell=sh
# What test-package and test-compose share: images that need no registry, and the main job.

go=${GO:-go}

fail() {
	echo "${0##*/}: $*" >&2
	exit 1
}

step() {
	printf '\n== %s\n' "$*"
}

# want TEXT COMMAND...: the command succeeds, and prints just this.
want() {
	wanted=$1
	shift
	got=$("$@") || fail "$* failed: $got"
	[ "$got" = "$wanted" ] || fail "$* printed \"$got\", not \"$wanted\""
}

# eventually TEXT COMMAND...: within three minutes, the command's output holds the text.
eventually() {
	wanted=$1 deadline=$(($(date +%s) + 180))
	shift
	until "$@" 2>&1 | grep -F -- "$wanted" >/dev/null; do
		[ "$(date +%s)" -lt $deadline ] || fail "$* did not come to print \"$wanted\", but: $("$@" 2>&1)"
		sleep 1
	done
}

need_docker() {
	docker info >/dev/null || fail "this needs a Docker engine that you may use"
}

have_image() {
	docker image inspect "$1" >/dev/null 2>&1
}

# Every other image derives from this one, and inherits its label.
debian_image() {
	! have_image pgtrans-test/debian || return 0
	step "Making a minimal Debian 12"
	scripts/install-packages debootstrap
	sudo=
	[ "$(id -u)" -eq 0 ] || sudo=sudo
	# In a mount namespace of its own, so that a failure leaves nothing mounted.
	# shellcheck disable=SC2016 # for the inner shell
	$sudo unshare --mount sh -ec '
		PATH=/usr/sbin:/usr/bin:/sbin:/bin
		umask 022
		mount -t tmpfs -o mode=755 tmpfs /mnt
		debootstrap --variant=minbase --include=ca-certificates bookworm /mnt >&2
		rm /mnt/var/cache/apt/archives/*.deb
		tar -c -C /mnt --one-file-system .' >"$work/debian.tar"
	docker import --change 'LABEL pgtrans-test=yes' --change 'ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin' \
		"$work/debian.tar" pgtrans-test/debian
}

# derived_image STAGE makes pgtrans-test/STAGE from the Dockerfile beside this file.
derived_image() {
	debian_image
	step "Making the image pgtrans-test/$1"
	docker build --force-rm --target "$1" --tag "pgtrans-test/$1" scripts/containers
}

# golang_image NAME makes a stand-in for golang, with this machine's Go and its modules in place of a proxy.
golang_image() {
	! have_image "$1" || return 0
	debian_image
	step "Making the image $1"
	"$go" mod download
	mkdir "$work/golang"
	cp -RL "$("$go" env GOROOT)" "$work/golang/go"
	cp -R "$("$go" env GOMODCACHE)/cache/download" "$work/golang/modules"
	# Compiled packages, and the index that finds them, save the build some minutes.
	compiled=$(CGO_ENABLED=0 "$go" list -trimpath -export -deps -f '{{.Export}}' ./cmd/pgtransd)
	mkdir "$work/golang/cache"
	(cd "$("$go" env GOCACHE)" && { echo "$compiled" | grep -o '../[^/]*$' && find . -name '*-a'; } | xargs cp --parents -t "$work/golang/cache")
	chmod -R u+w "$work/golang"
	printf '%s\n' 'FROM pgtrans-test/debian' 'COPY . /usr/local/' \
		"ENV PATH=/usr/local/go/bin:\$PATH GOPROXY=file:///usr/local/modules GOCACHE=/usr/local/cache" >"$work/golang/Dockerfile"
	docker build --force-rm --tag "$1" "$work/golang"
}

# The main job. The caller defines sql and pgtransd, which act as an ordinary role.
move_register() {
	step "Moving a register from Gauss-Krüger to UTM"
	sql "$(cat scripts/containers/register.sql)"
	pgtransd move plan --to 25833 --schemas register --parameter-set EPSG:1618
	pgtransd move start utm --to 25833 --schemas register --parameter-set EPSG:1618
	sql "UPDATE register.parcel SET geom = ST_Translate(geom, 3, 4), drawn = ST_AsEWKB(ST_Translate(geom, 3, 4)) WHERE id <= 100"
	pgtransd move cut-over utm
	pgtransd move finish utm
	check_register
	sql "CREATE TABLE register.mark (id serial PRIMARY KEY, geom geometry(Point, 31256))"
	pgtransd watch register.mark --to 25833
}

check_register() {
	want 'finished|10000|10000' sql "SELECT (SELECT state FROM pgtrans.move_status), count(*),
		count(*) FILTER (WHERE srid = 25833 AND metres_from_proj < 1e-6) FROM register.checked"
	sql "SELECT format('All %s parcels are within %s m of PROJ.', count(*), max(metres_from_proj)::numeric(10, 9)) FROM register.checked"
}

# Leaves work for a daemon: a new row in a watched table.
edit() {
	sql "INSERT INTO register.mark (geom) VALUES ('SRID=31256;POINT(2950 341000)')"
}

# converted N waits until N such rows have their result.
converted() {
	eventually "$1 converted" sql "SELECT count(*) || ' converted' FROM register.mark WHERE ST_AsText(geom_25833, 2) = 'POINT(601920.02 5340261.71)'"
}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM
