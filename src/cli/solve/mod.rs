//! `fluidfreq solve`.

mod cap;
mod fluid;
mod keys;
mod multiserver;
mod rate_matrix;
mod switching;
mod table;

use std::io::Write;
use std::path::PathBuf;

use serde::Serialize;

use super::Failure;
use crate::input::Document;
use crate::queueing::Error;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The kind of model
    model: Model,
    /// The model's parameters, as TOML or JSON
    file: PathBuf,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    simulation: multiserver::SimulationArgs,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Model {
    /// A fluid buffer with speed thresholds
    Fluid,
    /// A quasi-birth-death or G/M/1-type chain, given by its blocks
    RateMatrix,
    /// One server with two speeds, switched at random
    Switching,
    /// A chain whose phase only rises: clearing analysis on phases
    Cap,
    /// Servers that share a speed, and jobs that need several at once
    Multiserver,
}

/// A solved model: JSON for programs, a table for people.
trait Answer: Serialize {
    fn write_table(&self, out: &mut dyn Write) -> std::io::Result<()>;
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    if args.simulation.simulate && args.model != Model::Multiserver {
        return Err(Failure::Input("only the multiserver model has a simulator; leave out --simulate".into()));
    }
    let document = Document::read(&args.file)?;
    match args.model {
        Model::Fluid => print(&fluid::solve(&document)?, args.json, out),
        Model::RateMatrix => print(&rate_matrix::solve(&document)?, args.json, out),
        Model::Switching => print(&switching::solve(&document)?, args.json, out),
        Model::Cap => print(&cap::solve(&document)?, args.json, out),
        Model::Multiserver => print(&multiserver::solve(&document, &args.simulation)?, args.json, out),
    }
}

fn print(answer: &impl Answer, json: bool, out: &mut dyn Write) -> Result<(), Failure> {
    if json {
        serde_json::to_writer_pretty(&mut *out, answer).map_err(std::io::Error::from)?;
        writeln!(out)?;
    } else {
        answer.write_table(out)?;
    }
    Ok(())
}

/// Puts a solver's refusal in terms of the file.
fn refusal(document: &Document, error: Error) -> Failure {
    match error {
        Error::Malformed { field, problem } => document.error_at(field, problem).into(),
        Error::NoConvergence { .. } => Failure::Other(document.error_at("", error).to_string()),
        _ => document.error_at("", error).into(),
    }
}
