#!/usr/bin/env bash
# Makes FOLDER/python: Debian's Python and NumPy for i386, with the base install's libraries and pytest.
# As on a PYNQ-Z2, NumPy's default integer then has 32 bits. It needs Debian on x86-64, and changes nothing outside FOLDER.
#   python_32_bit.sh FOLDER PIP
set -euo pipefail
mkdir -p "$1"/{state/lists,cache/archives}/partial "$1/root"
folder=$(cd "$1" && pwd)
root=$folder/root
touch "$folder/status"

apt=(apt-get -qq -o APT::Architecture=i386 -o APT::Architectures=i386 -o "APT::Sandbox::User=$(id -un)")
apt+=(-o "Dir::State=$folder/state" -o "Dir::State::status=$folder/status" -o "Dir::Cache=$folder/cache")
"${apt[@]}" update
# What a PYNQ image has. The rest comes as it does on a board.
"${apt[@]}" --yes --no-install-recommends --download-only install python3-{numpy,matplotlib,jinja2,dateutil,tqdm,pygments,pytest}
for package in "$folder"/cache/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
# Debian's Matplotlib looks for its data by its full path.
sed -Ei "s#/usr/share/matplotlib|/etc/matplotlibrc#$root&#" "$root/usr/lib/python3/dist-packages/matplotlib/__init__.py"

libraries=$(find "$root" -name '*.so*' -path '*-linux-gnu/*' -not -path '*/lib/python3*' -printf '%h\n' | sort -u | paste -sd :)
# With AVX-512, this NumPy divides 32-bit integers wrongly: arange(16) // 4 gives arange(16). No board has AVX-512.
faulty=$(grep -qw avx512f /proc/cpuinfo && echo "AVX512F AVX512_SKX" || true)
cat >"$folder/python" <<EOF
#!/bin/sh
export PYTHONHOME="$root/usr" NPY_DISABLE_CPU_FEATURES="$faulty"
exec "$(find "$root" -type f -name ld-linux.so.2)" --library-path "$libraries" --argv0 "$folder/python" "$root/usr/bin/python3" "\$@"
EOF
chmod +x "$folder/python"

version=$("$folder/python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
"$2" install --quiet --disable-pip-version-check --target "$root/usr/lib/python3/dist-packages" --no-deps \
    --python-version "$version" --platform manylinux2014_i686 --platform manylinux1_i686 --only-binary :all: \
    --requirement "$(dirname "$0")/../hw/pynq/requirements.txt"
"$folder/python" -c 'import numpy; assert numpy.arange(1).itemsize == 4; assert (numpy.arange(16) // 4).max() == 3'
