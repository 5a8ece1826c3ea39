# The parts of .ci/run, in its order.

part_quick() {
    need_rust_linters
    need_python_tools
    step cargo fmt --check
    check_python
    step cargo clippy --locked --all-targets -- -D warnings
    step cargo test --test release
    step .ci/imports.py
}

# Modules, and scripts whose first line names Python. Files named test_*.py are not type-checked, wherever they are.
check_python() {
    local modules scripts all sources
    modules=$(git ls-files '*.py')
    scripts=$(git grep -n -I -e '^#!.*python' -- ':!*.py' | awk -F: '$2 == 1 { print $1 }')
    mapfile -t all <<<"$modules"$'\n'"$scripts"
    mapfile -t sources < <(printf '%s\n' "${all[@]}" | grep -Ev '(^|/)test_[^/]*\.py$')
    step ruff check "${all[@]}"
    step ruff format --check "${all[@]}"
    step mypy "${sources[@]}"
}

part_bpf() {
    need_debian clang-14 llvm-14 libbpf-dev
    step .ci/bpf
}

part_features() {
    need_rust_linters
    step cargo clippy --locked --all-targets --all-features -- -D warnings
    step cargo clippy --locked --all-targets --no-default-features -- -D warnings
    step cargo build --locked --no-default-features
    step refuse_dependencies 'tokio|clap|nix|ratatui' --no-default-features
    # Only type-checked, with this crate's own versions, so that nothing is built twice.
    cp Cargo.lock .ci/fuzz/
    step cargo fmt --manifest-path .ci/fuzz/Cargo.toml --check
    step cargo clippy --manifest-path .ci/fuzz/Cargo.toml --no-default-features --target-dir "$target" -- -D warnings
    step env RUSTDOCFLAGS='-D warnings' cargo doc --no-deps
}

# refuse_dependencies PATTERN [CARGO'S FLAGS]
refuse_dependencies() {
    local tree
    tree=$(cargo tree --locked -e normal --prefix none "${@:2}")
    if grep -E "^($1) " <<<"$tree"; then
        echo 'The library depends on the crates above. Make them optional, under the feature "cli".' >&2
        return 1
    fi
}

part_api() {
    local released lost
    need_rust_linters
    step cargo fmt --manifest-path .ci/list-api/Cargo.toml --check
    step cargo clippy --locked --manifest-path .ci/list-api/Cargo.toml --target-dir "$target" -- -D warnings
    .ci/api >"$target/api.txt"
    for released in tests/release/*/api.txt; do
        step test -s "$released"
        lost=$(LC_ALL=C comm -23 "$released" "$target/api.txt")
        if [[ $lost ]]; then
            printf '%s\n' "$lost" "The lines above are in $released, and not in today's $target/api.txt." >&2
            return 1
        fi
    done
}

part_test() {
    step cargo test
}

part_build() {
    need_binary
}

# The lab installs QEMU and builds its guest on first use.
lab_tests() {
    need_python_tools
    need_binary
    step python3 -m pytest tests/lab --durations 5 -m "$1"
}

part_lab-host() {
    need_debian tmux prometheus dbus-daemon
    lab_tests "not guest and not package"
}

part_lab-guest() {
    need_debian prometheus
    lab_tests "guest and not package"
}

part_package() {
    need_debian man-db fish zsh buildah libcap2-bin
    need_cargo_deb
    step cargo deb
    lab_tests package
}

part_race() {
    need_binary
    step tests/lab/lab race --daemon "$FLUIDFREQ_BINARY" --against schedutil \
        --workloads light/threads,busy/loop,skewed/loop --max-ratio 0.92 --max-late 2
}

part_judge() {
    need_binary
    step tests/lab/judge "$FLUIDFREQ_BINARY" light frames quota mixed-loop stages
}

part_agreement() {
    need_binary
    step tests/lab/agreement.py "$FLUIDFREQ_BINARY" light frames mixed-loop stages
}

part_cross() {
    step .ci/cross
}

part_install() {
    step .ci/install
}
