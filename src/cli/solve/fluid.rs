//! `fluidfreq solve fluid`.

use std::io::{self, Write};

use super::{Answer, Failure};
use crate::input::Document;

#[derive(serde::Serialize)]
pub struct Output {}

impl Answer for Output {
    fn write_table(&self, _out: &mut dyn Write) -> io::Result<()> {
        Ok(())
    }
}

pub fn solve(_document: &Document) -> Result<Output, Failure> {
    Err(Failure::Other("not built yet".into()))
}
