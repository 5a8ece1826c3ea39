//! The `fluidfreq` command.

fn main() -> std::process::ExitCode {
    fluidfreq::main()
}
