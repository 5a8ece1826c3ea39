//! `fluidfreq solve`.

use std::io::Write;
use std::path::PathBuf;

use serde::Serialize;

use super::common::{Failure, probability};
use crate::input::Document;
use crate::render::{Tables, with_progress, write_json};
use crate::solve::{
    SimulationSettings, SolveError, solve_cap, solve_fluid, solve_multiserver, solve_rate_matrix, solve_switching,
};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The kind of model
    model: Model,
    /// The model's parameters, as TOML or JSON; - is standard input
    file: PathBuf,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    simulation: SimulationArgs,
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

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Simulation (multiserver only)")]
struct SimulationArgs {
    /// Estimate by simulation, with confidence intervals, for any distribution of work
    #[arg(long)]
    simulate: bool,
    /// The number of jobs to simulate
    #[arg(long, value_name = "N", requires = "simulate", default_value_t = 1_000_000)]
    #[arg(value_parser = clap::value_parser!(u32).range(100..=1_000_000_000))]
    arrivals: u32,
    /// The seed of the random numbers
    #[arg(long, value_name = "N", requires = "simulate", default_value_t = 1)]
    seed: u64,
    /// The probability that an interval holds the true value
    #[arg(long, value_name = "P", requires = "simulate", default_value_t = 0.95, value_parser = probability)]
    confidence: f64,
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let SimulationArgs { simulate, arrivals, seed, confidence } = args.simulation;
    let simulation = simulate.then_some(SimulationSettings { arrivals, seed, confidence });
    if simulate && args.model != Model::Multiserver {
        return Err(Failure::Input("only the multiserver model has a simulator; leave out --simulate".into()));
    }
    let document = Document::read(&args.file)?;
    match args.model {
        Model::Fluid => solve(|_| solve_fluid(&document), args.json, out),
        Model::RateMatrix => solve(|_| solve_rate_matrix(&document), args.json, out),
        Model::Switching => solve(|tell| solve_switching(&document, tell), args.json, out),
        Model::Cap => solve(|_| solve_cap(&document), args.json, out),
        Model::Multiserver => solve(|tell| solve_multiserver(&document, simulation, tell), args.json, out),
    }
}

fn solve<T: Serialize + Tables>(
    solver: impl FnOnce(&dyn Fn(f64)) -> Result<T, SolveError>,
    json: bool,
    out: &mut dyn Write,
) -> Result<(), Failure> {
    let solution = with_progress("solving", solver)?;
    Ok(if json { write_json(out, &solution) } else { solution.write_tables(out) }?)
}
