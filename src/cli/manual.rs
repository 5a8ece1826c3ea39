//! `fluidfreq manual`.

use std::io::Write;

use super::{Failure, MachineArgs};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    machine: MachineArgs,
}

pub fn run(_args: Args, _out: &mut dyn Write) -> Result<(), Failure> {
    Err(Failure::Other("manual is not built yet".into()))
}
