//! Rows and values that are tied.

use super::data::FitData;

impl FitData {
    /// The size of the largest set of complete rows that are equal, in their covariates too.
    pub fn most_ties(&self) -> usize {
        let complete = self.grouping.patterns.iter().filter(|pattern| pattern.missing.is_empty());
        let mut rows: Vec<usize> = complete.flat_map(|pattern| pattern.rows.clone()).collect();
        let columns = [Some(&self.values), self.design.as_ref()].into_iter().flatten();
        let columns: Vec<&[f64]> = columns.flat_map(|all| all.chunks(self.rows())).collect();
        // Adding zero makes the two zeros one.
        let compare = |&a: &usize, &b: &usize| {
            let mut orders = columns.iter().map(|own| (own[a] + 0.0).total_cmp(&(own[b] + 0.0)));
            orders.find(|order| order.is_ne()).unwrap_or(std::cmp::Ordering::Equal)
        };
        rows.sort_unstable_by(compare);
        let count = |run: &[usize]| self.gain(run.iter().map(|&row| self.weight(row)).sum());
        rows.chunk_by(|a, b| compare(a, b).is_eq()).map(count).fold(0.0, f64::max).round() as usize
    }

    /// The values that over a twentieth of the rows share, with their counts, the commonest first.
    /// There are none unless there is one variable.
    pub(crate) fn tied_values(&self) -> Vec<(f64, f64)> {
        let mut rows = Vec::from_iter((0..self.rows()).filter(|_| self.variables() == 1));
        rows.sort_unstable_by(|&a, &b| self.values[a].total_cmp(&self.values[b]));
        let count = |run: &[usize]| self.gain(run.iter().map(|&row| self.weight(row)).sum());
        let runs = rows.chunk_by(|&a, &b| self.values[a] == self.values[b]);
        let mut tied: Vec<_> = runs.map(|run| (self.values[run[0]], count(run))).collect();
        tied.retain(|own| own.1 > (0.05 * self.count()).max(1.0) + 1e-6);
        tied.sort_by(|a, b| b.1.total_cmp(&a.1));
        tied
    }
}
