//! The drop-in. Written by hand to keep a step and its work on one line.

use std::io::{self, Write};

use super::sweep::Sweep;
use super::tables::{PowerTables, Row};

/// Version 1 had no `awake_watts`.
const FORMAT_VERSION: u32 = 2;

pub fn write_drop_in(sweep: &Sweep, power: &PowerTables, warnings: &[String], out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "# fluidfreq calibrate, format version {FORMAT_VERSION}")?;
    writeln!(out, "# Measured with {}, which showed {:.3} W at idle.", sweep.meter, sweep.idle.watts)?;
    writeln!(out, "# Watts are for one CPU, and include an equal share of the idle machine.")?;
    warnings.iter().try_for_each(|warning| writeln!(out, "# Warning: {warning}"))?;
    write!(out, "\n[power]\nawake_watts = {:.6}\n", power.awake_watts)?;
    let fastest = power.tables.iter().flatten().map(|row| row.work_per_sec).fold(f64::MIN_POSITIVE, f64::max);
    for (group, rows) in sweep.groups.iter().zip(&power.tables) {
        let sections: Vec<_> = if sweep.is_uniform() {
            vec![String::new()]
        } else {
            group.policies.iter().map(|name| format!("\n[policies.{name}.power]\n")).collect()
        };
        for section in sections {
            writeln!(out, "{section}idle_watts = {:.6}\ntable = [", power.idle_watts)?;
            for Row { frequency, watts, work_per_sec, .. } in rows {
                let entry = format!("{{ mhz = {}, watts = {watts:.6} }},", frequency.mhz());
                writeln!(out, "    {entry:36}# work: {:3.0}% of the fastest", 100.0 * work_per_sec / fastest)?;
            }
            writeln!(out, "]")?;
        }
    }
    Ok(())
}
