//! Copies of some rows and columns of the observations.

use crate::memory::ensure_memory;
use crate::rows::{Centre, Observations, Rows, Values};
use crate::Result;

pub struct Subset {
    values: Vec<f64>,
    centre: Vec<f64>,
    n: usize,
    p: usize,
}

fn gather(n: usize, p: usize, entry: impl Fn(usize, usize) -> f64) -> Result<Vec<f64>> {
    ensure_memory(n * p)?;
    let mut values = Vec::with_capacity(n * p);
    (0..p).for_each(|column| values.extend((0..n).map(|row| entry(row, column))));
    Ok(values)
}

impl Subset {
    pub fn new(x: &Observations, rows: &[usize], columns: &[usize]) -> Result<Self> {
        let (n, p) = (rows.len(), columns.len());
        let centres = if matches!(x.centre, Centre::Shared(_)) { 1 } else { n };
        Ok(Self {
            values: gather(n, p, |row, column| x.rows.get(rows[row], columns[column]))?,
            centre: gather(centres, p, |row, column| x.centre.get(rows[row], columns[column]))?,
            n,
            p,
        })
    }

    /// Rows around zero.
    pub(super) fn from_fn(n: usize, p: usize, entry: impl Fn(usize, usize) -> f64) -> Result<Self> {
        Ok(Self { values: gather(n, p, entry)?, centre: vec![0.0; p], n, p })
    }

    pub fn observations(&self) -> Result<Observations<'_>> {
        let rows = Rows::new(Values::Real(&self.values), self.n, self.p)?;
        Ok(Observations { rows, centre: Centre::new(&self.centre, self.n, self.p)? })
    }
}
