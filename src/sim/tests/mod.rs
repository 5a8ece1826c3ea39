//! Whole runs: the model against closed forms and the lab, and fluidfreq's controller in the model.

mod controller;
mod estimates;
mod lab;
mod matrix;
mod model;
mod scenario;
