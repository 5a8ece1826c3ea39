//! Whole runs: the model against closed forms and the lab, and fluidfreq's controller in the model.

mod awake;
mod background;
mod controller;
mod estimates;
mod lab;
mod matrix;
mod model;
mod scenario;
