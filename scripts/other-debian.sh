#!/bin/sh
# Run make in the Debian release that is not this machine's: 12 has QGIS 3.22, and 13 has 3.40.
# The first run builds that system, 2 GB, in build/debian or in the folder DEBIAN_ROOT names.
set -eu
[ "$(id -u)" = 0 ] || exec sudo --preserve-env=DEBIAN_ROOT,GEOID_VALIDATION_DATA "$0" "$@"
project=$(cd "$(dirname "$0")/.." && pwd)
case $(cat /etc/debian_version) in
    13*) release=bookworm ;;
    *) release=trixie ;;
esac
root=${DEBIAN_ROOT:-$project/build/debian}/$release
if [ ! -e "$root/bootstrapped" ]; then
    "$project/scripts/install-system.sh" debootstrap
    mkdir -p "$root"
    debootstrap --variant=minbase --include=make,ca-certificates "$release" "$root" >/dev/null
    touch "$root/bootstrapped"
fi
# The guest reaches the package registries as the host does.
cp /etc/resolv.conf /etc/hosts "$root/etc/"
cp /etc/ssl/certs/ca-certificates.crt "$root/etc/host-certificates.crt"
data=${GEOID_VALIDATION_DATA:-$project/../shared/data}
mkdir -p "$root/project" "$root/data"
export root project data
# The mounts live in a namespace of their own, so none outlasts the run.
# shellcheck disable=SC2016
exec unshare --mount sh -euc '
    mount --rbind /dev "$root/dev"
    mount -t proc proc "$root/proc"
    mount --bind "$project" "$root/project"
    [ ! -d "$data" ] || mount --bind -o ro "$data" "$root/data"
    exec chroot "$root" env -i PATH=/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8 \
        PIP_CERT=/etc/host-certificates.crt GEOID_VALIDATION_DATA=/data \
        make -C /project VENV=/opt/venv "$@"' sh "$@"
