# What the parts install and build for themselves. Each function returns at once when there is nothing to do.

step() {
    printf '\n== %s\n' "$*"
    "$@"
}

need_rust_linters() {
    cargo fmt --version || step rustup component add rustfmt
    cargo clippy --version || step rustup component add clippy
}

need_debian() {
    local package missing=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    if ((${#missing[@]})); then
        step apt-get update
        step apt-get -o DPkg::Lock::Timeout=600 install -y --no-install-recommends "${missing[@]}"
    fi
}

need_python_tools() {
    local venv=$target/ci-venv
    if ! cmp -s .ci/requirements.txt "$venv/requirements.txt"; then
        need_debian python3-venv
        step python3 -m venv --clear "$venv"
        step "$venv/bin/python3" -m pip install --quiet --disable-pip-version-check --requirement .ci/requirements.txt
        cp .ci/requirements.txt "$venv/"
    fi
    PATH=$venv/bin:$PATH
}

need_cargo_deb() {
    need_debian dpkg-dev
    # Unoptimised, it builds in a fraction of the time and packs fast enough.
    step cargo install --locked --debug cargo-deb@3.8.0
}

need_binary() {
    step cargo build --locked --release
    export FLUIDFREQ_BINARY=$target/release/fluidfreq
}
